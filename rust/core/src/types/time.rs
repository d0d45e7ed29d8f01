//! Dates and timestamps as text, in the proleptic Gregorian calendar that Spark uses.

use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::number::{digits, sign};
use super::system_v;
use crate::{Result, error};

pub const MICROS: i64 = 1_000_000;
pub const DAY: i64 = 86_400;

/// The zone of timestamps that name none. The default is UTC.
#[derive(Clone, Debug, Default)]
pub struct Zone(Option<TimeZone>);

impl Zone {
    /// A name that the JVM has, or an offset as Java spells it, such as `+09:00` or `GMT-08:00`.
    pub fn named(name: &str) -> Option<Self> {
        let offset = ["UTC", "GMT"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
        if offset.is_empty() || name == "Z" || name.eq_ignore_ascii_case("utc") {
            return Some(Self(None));
        }
        let zone = match time_of_day(format!("T00:00{offset}").as_bytes()) {
            Some((0, Some(seconds))) => TimeZone::fixed(Offset::from_seconds(seconds as i32).ok()?),
            _ => name.strip_prefix("SystemV/").map_or_else(|| TimeZone::get(name).ok(), system_v::zone)?,
        };
        Some(Self(Some(zone)))
    }

    pub fn of_session(name: &str) -> Result<Self> {
        Self::named(name).ok_or_else(|| error!(Usage, "the session's zone {name} is not known. Use an IANA name."))
    }

    /// The offset at an instant.
    pub fn offset_at(&self, seconds: i64) -> i64 {
        self.0.as_ref().zip(instant(seconds)).map_or(0, |(zone, time)| zone.to_offset(time).seconds().into())
    }

    /// The offset at a local time; in a gap or an overlap, the one before the change, as Java chooses.
    pub fn offset(&self, local_seconds: i64) -> Option<i64> {
        let (AmbiguousOffset::Unambiguous { offset }
        | AmbiguousOffset::Gap { before: offset, .. }
        | AmbiguousOffset::Fold { before: offset, .. }) = self.offsets(local_seconds)?;
        Some(offset.seconds().into())
    }

    /// The same, but in an overlap the offset after the change.
    pub fn later_offset(&self, local_seconds: i64) -> Option<i64> {
        match self.offsets(local_seconds)? {
            AmbiguousOffset::Fold { after, .. } => Some(after.seconds().into()),
            _ => self.offset(local_seconds),
        }
    }

    #[inline(always)]
    fn offsets(&self, local_seconds: i64) -> Option<AmbiguousOffset> {
        let Some(zone) = &self.0 else { return Some(AmbiguousOffset::Unambiguous { offset: Offset::UTC }) };
        Some(zone.to_ambiguous_timestamp(TimeZone::UTC.to_datetime(instant(local_seconds)?)).offset())
    }
}

/// The nearest instant that the zone rules cover.
fn instant(seconds: i64) -> Option<jiff::Timestamp> {
    jiff::Timestamp::from_second(seconds.clamp(jiff::Timestamp::MIN.as_second(), jiff::Timestamp::MAX.as_second())).ok()
}

/// Days since 1970, counting years from March so that the leap day comes last.
#[inline(always)]
pub fn days(year: i64, month: u64, day: u64) -> Option<i64> {
    const BEFORE: [i64; 12] = [306, 337, 0, 31, 61, 92, 122, 153, 184, 214, 245, 275];
    const LENGTH: [u64; 12] = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let index = (month as usize).checked_sub(1).filter(|index| *index < 12)?;
    let is_leap = || year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if day == 0 || day > LENGTH[index] || month == 2 && day == 29 && !is_leap() {
        return None;
    }
    let years = year - i64::from(month < 3);
    let leap_days = years.div_euclid(4) - years.div_euclid(100) + years.div_euclid(400);
    Some(years * 365 + leap_days + BEFORE[index] + day as i64 - 719_469)
}

/// The day that a text starts with, and the rest.
#[inline(always)]
fn leading_date(text: &[u8]) -> Option<(i64, &[u8])> {
    if let [a, b, c, d, b'-', m, n, b'-', x, y, rest @ ..] = text
        && let Some(year) = digits(&[*a, *b, *c, *d])
        && !rest.ends_with(b"BC")
    {
        return Some((days(year as i64, digits(&[*m, *n])?, digits(&[*x, *y])?)?, rest));
    }
    // Signed and long years, and PostgreSQL's era.
    let (text, before_christ) = text.strip_suffix(b" BC").map_or((text, false), |text| (text, true));
    let (negative, text) = sign(text);
    let width = text.iter().position(|byte| *byte == b'-').filter(|width| (4..=7).contains(width))?;
    let year = digits(&text[..width])? as i64 * if negative { -1 } else { 1 };
    let [b'-', m, n, b'-', x, y, rest @ ..] = &text[width..] else { return None };
    Some((days(if before_christ { 1 - year } else { year }, digits(&[*m, *n])?, digits(&[*x, *y])?)?, rest))
}

#[inline(always)]
pub fn date(text: &[u8]) -> Option<i32> {
    let (days, rest) = leading_date(text)?;
    (rest.is_empty() || time_of_day(rest)? == (0, None)).then_some(days)?.try_into().ok()
}

/// Microseconds since 1970. Digits past the microsecond are dropped.
#[inline]
pub fn parse_timestamp(text: &[u8], zone: &Zone) -> Option<i64> {
    usual_timestamp(text, zone).or_else(|| any_timestamp(text, zone))
}

/// The pairs of digits that start at each byte of a word, if it has digits where `shape` has zeros and is otherwise
/// the same.
#[inline(always)]
fn pairs(word: &[u8; 8], shape: &[u8; 8]) -> Option<[u8; 8]> {
    let values = u64::from_le_bytes(*word) ^ u64::from_le_bytes(*shape);
    // What takes a byte's largest allowed value to 0x7f.
    let room = u64::from_le_bytes(shape.map(|byte| if byte == b'0' { 0x7f - 9 } else { 0x7f }));
    let is_shaped = (values.wrapping_add(room) | values) & 0x8080_8080_8080_8080 == 0;
    is_shaped.then(|| (values * 10 + (values >> 8)).to_le_bytes())
}

/// `YYYY-MM-DD hh:mm:ss` with up to six more digits and perhaps a `Z`, read eight bytes at a time. Query Service sends
/// nearly all times so.
#[inline(always)]
fn usual_timestamp(text: &[u8], zone: &Zone) -> Option<i64> {
    let (text, is_utc) = text.strip_suffix(b"Z").map_or((text, false), |rest| (rest, true));
    let (clock, fraction) = text.split_first_chunk::<19>()?;
    let [century, _, year, _, _, month, ..] = pairs(clock.first_chunk()?, b"0000-00-")?;
    let [day, ..] = pairs(clock[8..].first_chunk()?, b"00 00:00")?;
    let [hour @ ..24, _, _, minute @ ..60, _, _, second @ ..60, _] = pairs(clock.last_chunk()?, b"00:00:00")? else {
        return None;
    };
    let micros = match fraction {
        [] => 0,
        [b'.', rest @ ..] => *[100_000, 10_000, 1000, 100, 10, 1].get(rest.len().checked_sub(1)?)? * digits(rest)?,
        _ => return None,
    };
    let days = days(i64::from(century) * 100 + i64::from(year), month.into(), day.into())?;
    let local = days * DAY + i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
    let offset = if is_utc { 0 } else { zone.offset(local)? };
    Some((local - offset) * MICROS + micros as i64)
}

fn any_timestamp(text: &[u8], zone: &Zone) -> Option<i64> {
    let (days, rest) = leading_date(text)?;
    let (time, offset) = if rest.is_empty() { (0, None) } else { time_of_day(rest)? };
    let offset = offset.or_else(|| zone.offset(days * DAY + time / MICROS))?;
    (days * DAY - offset).checked_mul(MICROS)?.checked_add(time)
}

/// Microseconds since midnight, and the offset in seconds if one is given.
#[inline(always)]
fn time_of_day(text: &[u8]) -> Option<(i64, Option<i64>)> {
    let below = |pair: [u8; 2], limit: u64| digits(&pair).filter(|value| *value < limit).map(|value| value as i64);
    let [b' ' | b'T', a, b, b':', c, d, rest @ ..] = text else { return None };
    let (mut time, mut rest) = ((below([*a, *b], 24)? * 60 + below([*c, *d], 60)?) * 60 * MICROS, rest);
    if let [b':', a, b, after @ ..] = rest {
        (time, rest) = (time + below([*a, *b], 60)? * MICROS, after);
        if let [b'.', after @ ..] = rest {
            let width =
                Some(after.iter().take_while(|byte| byte.is_ascii_digit()).count()).filter(|width| *width > 0)?;
            time += digits(&after[..width.min(6)])? as i64 * 10i64.pow(6 - width.min(6) as u32);
            rest = &after[width..];
        }
    }
    let offset = match rest.trim_ascii_start() {
        [] => return Some((time, None)),
        b"Z" | b"UTC" | b"GMT" => 0,
        [direction @ (b'+' | b'-'), a, b, tail @ ..] => {
            let (minutes, seconds) = match *tail {
                [] => (0, 0),
                [b':', c, d] | [c, d] => (below([c, d], 60)?, 0),
                [b':', c, d, b':', e, f] => (below([c, d], 60)?, below([e, f], 60)?),
                _ => return None,
            };
            (below([*a, *b], 24)? * 3600 + minutes * 60 + seconds) * if *direction == b'-' { -1 } else { 1 }
        }
        _ => return None,
    };
    Some((time, Some(offset)))
}

/// A date of any year, as Spark prints it.
pub fn date_text(days: i64) -> String {
    // The calendar repeats every 400 years, which reaches past the library's range.
    const CYCLE: i64 = 146_097;
    let date = jiff::civil::date(1970, 1, 1).saturating_add(jiff::Span::new().days(days.rem_euclid(CYCLE)));
    let year = i64::from(date.year()) + 400 * days.div_euclid(CYCLE);
    let sign = if year < 0 {
        "-"
    } else if year > 9999 {
        "+"
    } else {
        ""
    };
    format!("{sign}{:04}-{:02}-{:02}", year.abs(), date.month(), date.day())
}

/// The date, the time of day and the microseconds that a clock in `zone` shows.
pub fn clock(micros: i64, zone: &Zone) -> (String, String, i64) {
    let utc = micros.div_euclid(MICROS);
    let local = utc + zone.offset_at(utc);
    let seconds = local.rem_euclid(DAY);
    let time = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    (date_text(local.div_euclid(DAY)), time, micros.rem_euclid(MICROS))
}

/// `YYYY-MM-DD`, for years 1 to 9999.
pub fn format_date(days: i64) -> Option<String> {
    (-719_162..=2_932_896).contains(&days).then(|| date_text(days))
}

/// ISO 8601 in UTC, for years 1 to 9999.
pub fn format_timestamp(micros: i64) -> Option<String> {
    let (_, time, fraction) = clock(micros, &Zone::default());
    Some(format!("{}T{time}.{fraction:06}Z", format_date(micros.div_euclid(DAY * MICROS))?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_form_is_read_as_any_other_even_when_damaged() {
        let (mut rng, paris) = (fastrand::Rng::with_seed(4), Zone::named("Europe/Paris").unwrap());
        for _ in 0..50_000 {
            let step = 10i64.pow(rng.u32(..7));
            let micros = rng.i64(-62_135_500_000_000_000..253_402_200_000_000_000) / step * step;
            let instant = jiff::Timestamp::from_microsecond(micros).unwrap();
            let mut text = instant.to_string().replace('T', " ").replace('Z', "").into_bytes();
            assert_eq!(usual_timestamp(&text, &Zone::default()), Some(micros));
            let at = rng.usize(..text.len());
            text[at] = if rng.bool() { rng.u8(..) } else { rng.u8(b'-'..=b':') };
            assert_eq!(parse_timestamp(&text, &paris), any_timestamp(&text, &paris));
        }
    }
}
