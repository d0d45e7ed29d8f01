//! Times in the session's zone, in SQL that does not depend on the server's.
//!
//! The server's own `hour` or `to_date` would use its zone. So a time is turned into what a clock in the session's zone
//! shows, as seconds since 1970, and the rest is arithmetic. The way back goes through the zone's rules again.

use super::Call;
use crate::sql::Sql;
use crate::sql::string_literal;
use crate::sql::template::sql;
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
    zone: Option<Sql>,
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
    pub fn shifted(&self, time: &Sql) -> Sql {
        self.zone.as_ref().map_or(time.clone(), |zone| sql!("from_utc_timestamp({time}, {zone})"; time, zone))
    }

    pub fn local(&self, time: &Sql) -> Sql {
        seconds(&self.shifted(time))
    }

    /// The timestamp at which the clock shows these seconds: in a gap a later one, and in an overlap the first.
    pub fn instant(&self, local: &Sql) -> Sql {
        let naive = sql!("CAST({local} AS TIMESTAMP)"; local);
        self.zone.as_ref().map_or(naive.clone(), |zone| sql!("to_utc_timestamp({naive}, {zone})"; naive, zone))
    }

    pub fn start_of(&self, date: &Sql) -> Sql {
        self.instant(&midnight(date))
    }

    /// How many seconds pass until the clock, which shows `time`, shows `moved`. As in Java, the time keeps its offset
    /// if the zone has that offset then.
    pub fn seconds_until(&self, time: &Sql, moved: &Sql) -> Sql {
        let by_the_clock = sql!("({moved} - {})", self.local(time); moved);
        if self.is_utc() {
            return by_the_clock;
        }
        let (now, then) = (seconds(time), seconds(&self.instant(moved)));
        let same_offset = self.local(&sql!("CAST({now} + {by_the_clock} AS TIMESTAMP)"; now, by_the_clock));
        sql!("IF({same_offset} = {moved}, {by_the_clock}, {then} - {now})"; same_offset, moved, by_the_clock, then, now)
    }
}

pub fn is_utc(zone: &str) -> bool {
    ["UTC", "Etc/UTC", "GMT", "Z", "+00:00"].contains(&zone)
}

/// Since 1970.
pub fn days(date: &Sql) -> Sql {
    sql!("datediff({date}, {EPOCH})"; date, EPOCH)
}

/// What a clock shows as a date starts.
pub fn midnight(date: &Sql) -> Sql {
    sql!("CAST({} AS BIGINT) * 86400", days(date))
}

/// Since 1970, rounded down.
pub fn seconds(time: &Sql) -> Sql {
    sql!("CAST({time} AS BIGINT)"; time)
}

/// Every zone has the same fraction of a second.
pub fn micros(call: &Call, time: &Sql) -> Sql {
    call.reusing(time, micros_of_path)
}

/// For a time that costs nothing to repeat.
pub fn micros_of_path(time: &Sql) -> Sql {
    sql!("({} * 1000000 + CAST(date_format({time}, 'SSSSSS') AS INT))", seconds(time); time)
}

pub fn from_micros(micros: &Sql) -> Sql {
    sql!("CAST(CAST({micros} AS DECIMAL(19,0)) * CAST('0.000001' AS DECIMAL(6,6)) AS TIMESTAMP)"; micros)
}

pub fn date(local: &Sql) -> Sql {
    sql!("date_add({EPOCH}, CAST(floor({local} / 86400) AS INT))"; EPOCH, local)
}

/// How many whole units of `unit` seconds have passed in a cycle of `cycle`.
pub fn part(local: &Sql, unit: u32, cycle: u32) -> Sql {
    sql!("CAST(floor(pmod({local}, {cycle}) / {unit}) AS INT)"; local, cycle, unit)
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
pub fn truncating(call: &Call, long: &Sql, divisor: i64) -> Sql {
    call.reusing(long, |x| sql!("CAST(CAST({x} - {x} % {divisor} AS DECIMAL(19,0)) / {divisor} AS BIGINT)"; x, divisor))
}
