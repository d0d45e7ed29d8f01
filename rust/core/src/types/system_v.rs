//! The zones such as `SystemV/PST8PDT`, which the JVM still has and the IANA database has dropped.

use jiff::civil::{Date, Weekday, date};
use jiff::tz::TimeZone;

const HOUR: i32 = 3600;

/// The zone whose name has `rule`, such as `PST8PDT`, after `SystemV/`.
pub fn zone(rule: &str) -> Option<TimeZone> {
    let hours: i32 = rule.trim_matches(char::is_alphabetic).parse().ok()?;
    if !rule.ends_with("DT") {
        return TimeZone::posix(rule).ok();
    }
    TimeZone::tzif(rule, &tzif(rule, -hours * HOUR)?).ok()
}

/// The days on which a year's summer time starts and ends.
fn summer(year: i16) -> Option<(Date, Date)> {
    let last_sunday = |month: i8| date(year, month, 1).nth_weekday_of_month(-1, Weekday::Sunday).ok();
    Some(match year {
        1974 => (date(year, 1, 6), last_sunday(11)?),
        1975 => (date(year, 2, 23), last_sunday(10)?),
        _ => (last_sunday(4)?, last_sunday(10)?),
    })
}

/// The zone in the format of RFC 8536: each change from 1900 to 1975, and then the rule for later years.
fn tzif(rule: &str, standard: i32) -> Option<Vec<u8>> {
    let at_two = |day: Date, offset: i32| day.duration_since(date(1970, 1, 1)).as_secs() + i64::from(2 * HOUR - offset);
    let summers: Vec<_> = (1900..=1975).map(summer).collect::<Option<_>>()?;
    let changes: Vec<_> =
        summers.into_iter().flat_map(|(start, end)| [at_two(start, standard), at_two(end, standard + HOUR)]).collect();
    let names = format!("{}\0{}\0", rule.get(..3)?, rule.get(rule.len() - 3..)?);
    let block = |changes: &[i64]| {
        let mut bytes = [b"TZif2".as_slice(), &[0; 15]].concat();
        bytes.extend([0, 0, 0, changes.len() as u32, 2, names.len() as u32].into_iter().flat_map(u32::to_be_bytes));
        bytes.extend(changes.iter().flat_map(|change| change.to_be_bytes()));
        bytes.extend([1, 0].into_iter().cycle().take(changes.len()));
        bytes.extend(standard.to_be_bytes().into_iter().chain([0, 0]));
        bytes.extend((standard + HOUR).to_be_bytes().into_iter().chain([1, 4]));
        bytes.extend(names.bytes());
        bytes
    };
    Some([block(&[]), block(&changes), format!("\n{rule},M4.5.0,M10.5.0\n").into_bytes()].concat())
}
