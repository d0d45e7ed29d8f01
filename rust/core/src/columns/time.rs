//! Dates and timestamps as text, in the proleptic Gregorian calendar that Spark uses.

use jiff::tz::{AmbiguousOffset, TimeZone};

use super::number::{digits, sign};
use crate::{Result, error};

const MICROS: i64 = 1_000_000;
const DAY: i64 = 86_400;

/// The zone of timestamps that name none. The default is UTC.
#[derive(Clone, Debug, Default)]
pub struct Zone(Option<TimeZone>);

impl Zone {
    pub fn named(name: &str) -> Result<Self> {
        if name.eq_ignore_ascii_case("utc") {
            return Ok(Self(None));
        }
        let unknown = |_| error!(Usage, "`server-time-zone` is '{name}'. Use an IANA name, such as Europe/Paris.");
        Ok(Self(Some(TimeZone::get(name).map_err(unknown)?)))
    }

    /// The offset at a local time; in a gap or an overlap, the one before the change, as Java chooses.
    fn offset(&self, local_seconds: i64) -> Option<i64> {
        let Some(zone) = &self.0 else { return Some(0) };
        let bounded = local_seconds.clamp(jiff::Timestamp::MIN.as_second(), jiff::Timestamp::MAX.as_second());
        let local = TimeZone::UTC.to_datetime(jiff::Timestamp::from_second(bounded).ok()?);
        let (AmbiguousOffset::Unambiguous { offset }
        | AmbiguousOffset::Gap { before: offset, .. }
        | AmbiguousOffset::Fold { before: offset, .. }) = zone.to_ambiguous_timestamp(local).offset();
        Some(offset.seconds().into())
    }
}

/// Days since 1970, counting years from March so that the leap day comes last.
#[inline(always)]
fn days(year: i64, month: u64, day: u64) -> Option<i64> {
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
pub fn timestamp(text: &[u8], zone: &Zone) -> Option<i64> {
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

/// `YYYY-MM-DD`, for years 1 to 9999.
pub fn format_date(days: i64) -> Option<String> {
    let date = jiff::civil::date(1970, 1, 1).checked_add(jiff::Span::new().try_days(days).ok()?).ok()?;
    (date.year() >= 1).then(|| date.to_string())
}

/// ISO 8601 in UTC, for years 1 to 9999.
pub fn format_timestamp(micros: i64) -> Option<String> {
    let (date, time) = (format_date(micros.div_euclid(DAY * MICROS))?, micros.rem_euclid(DAY * MICROS));
    let seconds = time / MICROS;
    Some(format!("{date}T{:02}:{:02}:{:02}.{:06}Z", seconds / 3600, seconds / 60 % 60, seconds % 60, time % MICROS))
}
