//! Times in the session's zone, in SQL that does not depend on the server's.
//!
//! The server's own `hour` or `to_date` would use its zone. So a time is turned into what a clock in the session's zone
//! shows, as seconds since 1970, and the rest is arithmetic. The way back goes through the zone's rules again.

use super::Call;
use crate::sql::string_literal;
use crate::sql::typed::Rendered;

pub const SECOND_BITS: u32 = 45;
/// Sixty bits of microseconds are room for 18,000 years on either side of 1970.
pub const MICRO_BITS: u32 = 60;
pub const DAY_MICROS: i64 = 86_400_000_000;
/// The longest span that is added to a time: some 2,000 years, so that the sum fits a long.
pub const LONGEST_MICROS: i64 = 1 << 56;
const EPOCH: &str = "CAST('1970-01-01' AS DATE)";

pub struct Clock {
    /// As a literal; `None` for UTC.
    zone: Option<String>,
}

impl Clock {
    pub fn of(call: &Call) -> Rendered<Self> {
        let zone = call.node.fields.text("timeZoneId")?;
        Ok(Self { zone: (!is_utc(zone)).then(|| string_literal(zone)) })
    }

    pub fn is_utc(&self) -> bool {
        self.zone.is_none()
    }

    /// The timestamp that is, in UTC, what the clock shows.
    pub fn shifted(&self, time: &str) -> String {
        self.zone.as_ref().map_or(time.into(), |zone| format!("from_utc_timestamp({time}, {zone})"))
    }

    pub fn local(&self, time: &str) -> String {
        seconds(&self.shifted(time))
    }

    /// The timestamp at which the clock shows these seconds: in a gap a later one, and in an overlap the first.
    pub fn instant(&self, local: &str) -> String {
        let naive = format!("CAST({local} AS TIMESTAMP)");
        self.zone.as_ref().map_or(naive.clone(), |zone| format!("to_utc_timestamp({naive}, {zone})"))
    }

    pub fn start_of(&self, date: &str) -> String {
        self.instant(&midnight(date))
    }

    /// How many seconds pass until the clock, which shows `time`, shows `moved`. As in Java, the time keeps its offset
    /// if the zone has that offset then.
    pub fn seconds_until(&self, time: &str, moved: &str) -> String {
        let by_the_clock = format!("({moved} - {})", self.local(time));
        if self.is_utc() {
            return by_the_clock;
        }
        let (now, then) = (seconds(time), seconds(&self.instant(moved)));
        let same_offset = self.local(&format!("CAST({now} + {by_the_clock} AS TIMESTAMP)"));
        format!("IF({same_offset} = {moved}, {by_the_clock}, {then} - {now})")
    }
}

pub fn is_utc(zone: &str) -> bool {
    ["UTC", "Etc/UTC", "GMT", "Z", "+00:00"].contains(&zone)
}

/// Since 1970.
pub fn days(date: &str) -> String {
    format!("datediff({date}, {EPOCH})")
}

/// What a clock shows as a date starts.
pub fn midnight(date: &str) -> String {
    format!("CAST({} AS BIGINT) * 86400", days(date))
}

/// Since 1970, rounded down.
pub fn seconds(time: &str) -> String {
    format!("CAST({time} AS BIGINT)")
}

/// Every zone has the same fraction of a second.
pub fn micros(call: &Call, time: &str) -> String {
    call.reusing(time, micros_of_path)
}

/// For a time that costs nothing to repeat.
pub fn micros_of_path(time: &str) -> String {
    format!("({} * 1000000 + CAST(date_format({time}, 'SSSSSS') AS INT))", seconds(time))
}

pub fn from_micros(micros: &str) -> String {
    format!("CAST(CAST({micros} AS DECIMAL(19,0)) * CAST('0.000001' AS DECIMAL(6,6)) AS TIMESTAMP)")
}

pub fn date(local: &str) -> String {
    format!("date_add({EPOCH}, CAST(floor({local} / 86400) AS INT))")
}

/// How many whole units of `unit` seconds have passed in a cycle of `cycle`.
pub fn part(local: &str, unit: u32, cycle: u32) -> String {
    format!("CAST(floor(pmod({local}, {cycle}) / {unit}) AS INT)")
}

pub fn unit_micros(unit: &str) -> Option<i64> {
    Some(match unit.to_lowercase().as_str() {
        "microsecond" => 1,
        "millisecond" => 1000,
        "second" => 1_000_000,
        "minute" => 60_000_000,
        "hour" => 3_600_000_000,
        "day" => DAY_MICROS,
        "week" => 604_800_000_000,
        _ => return None,
    })
}

/// A long over a constant, rounded towards zero. A double would lose digits.
pub fn truncating(call: &Call, long: &str, divisor: i64) -> String {
    call.reusing(long, |x| format!("CAST(CAST({x} - {x} % {divisor} AS DECIMAL(19,0)) / {divisor} AS BIGINT)"))
}
