//! Functions of dates and timestamps.

use super::clock::{self, Clock, SECOND_BITS};
use super::{Call, list};
use crate::sql::Sql;
use crate::sql::string_literal;
use crate::sql::template::sql;
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// A part of a date, which has the name of its class. None needs more bits than the largest year.
pub fn date_part(call: &Call) -> Rendered<Typed> {
    Ok(call.typed(Sql::call(&call.node.name.to_lowercase(), [&list(&call.arguments::<1>()?)])).fitting(24))
}

pub fn time_part(call: &Call) -> Rendered<Typed> {
    let (unit, cycle) = match call.node.name.as_str() {
        "Hour" => (3600, 86_400),
        "Minute" => (60, 3600),
        _ => (1, 60),
    };
    Ok(call.typed(clock::part(&Clock::of(call)?.local(&call.argument(0)?.sql), unit, cycle)).fitting(7))
}

pub fn truncate(call: &Call) -> Rendered<Typed> {
    let (clock, time) = (Clock::of(call)?, call.argument(1)?.sql);
    let level = call.node.child(0)?.literal().unwrap_or_default().to_uppercase();
    let unit = match level.as_str() {
        "SECOND" => return Ok(call.typed(sql!("CAST({} AS TIMESTAMP)", clock::seconds(&time)))),
        "MINUTE" => 60,
        "HOUR" => 3600,
        "DAY" | "DD" => 86_400,
        "WEEK" | "MONTH" | "MON" | "MM" | "QUARTER" | "YEAR" | "YYYY" | "YY" => {
            let first = sql!("trunc({}, {})", clock::date(&clock.local(&time)), string_literal(&level));
            return Ok(call.typed(clock.start_of(&first)));
        }
        _ => return call.decline("to this unit"),
    };
    Ok(call.typed(call.reusing(&time, |time| {
        let (local, seconds) = (clock.local(time), clock::seconds(time));
        let same_offset = sql!("CAST({seconds} - pmod({local}, {unit}) AS TIMESTAMP)"; seconds, local, unit);
        if clock.is_utc() {
            return same_offset;
        }
        // A time keeps its offset if the zone had it at the start of the unit, as in the hour that comes twice.
        let start = sql!("{local} - pmod({local}, {unit})"; local, unit);
        sql!("IF({} = {start}, {same_offset}, {})", clock.local(&same_offset), clock.instant(&start); start, same_offset)
    })))
}

pub fn unix_timestamp(call: &Call) -> Rendered<Typed> {
    let value = call.argument(0)?;
    let sql = match value.ty {
        Type::Date => clock::seconds(&Clock::of(call)?.start_of(&value.sql)),
        // Unlike a cast, it rounds a time before 1970 up.
        Type::Timestamp => call.reusing(&value.sql, |time| {
            let seconds = clock::seconds(time);
            sql!("({seconds} + IF({seconds} < 0 AND CAST({seconds} AS TIMESTAMP) < {time}, 1, 0))"; seconds, time)
        }),
        _ => return call.decline("of text"),
    };
    Ok(call.typed(sql).fitting(SECOND_BITS))
}

/// `unix_seconds`, `unix_millis` and `unix_micros`.
pub fn since_epoch(call: &Call) -> Rendered<Typed> {
    let time = call.argument(0)?.sql;
    let millis = |t: &Sql| sql!("({} * 1000 + CAST(date_format({t}, 'SSS') AS INT))", clock::seconds(t); t);
    Ok(match call.node.name.as_str() {
        "UnixSeconds" => call.typed(clock::seconds(&time)).fitting(SECOND_BITS),
        "UnixMillis" => call.typed(call.reusing(&time, millis)).fitting(SECOND_BITS + 10),
        _ => call.typed(clock::micros(call, &time)).fitting(clock::MICRO_BITS),
    })
}

/// What `window()` comes to: a timestamp to its microseconds, and back.
pub fn reinterpret(call: &Call) -> Rendered<Typed> {
    let [value] = call.arguments()?;
    match (&value.ty, call.ty) {
        (Type::Timestamp, Type::Long) => Ok(call.typed(clock::micros(call, &value.sql)).fitting(clock::MICRO_BITS)),
        (Type::Long, Type::Timestamp) => Ok(call.typed(clock::from_micros(&value.sql))),
        _ => call.decline("of this type"),
    }
}

/// From the first to the second, by the session's clock.
fn micros_between(call: &Call, start: usize, end: usize) -> Rendered<Sql> {
    let clock = Clock::of(call)?;
    let local = |at| Ok::<_, String>(clock::micros(call, &clock.shifted(&call.argument(at)?.sql)));
    Ok(sql!("({} - {})", local(end)?, local(start)?))
}

pub fn subtract(call: &Call) -> Rendered<Typed> {
    Ok(call.typed(micros_between(call, 1, 0)?))
}

pub fn difference(call: &Call) -> Rendered<Typed> {
    let Some(unit) = clock::unit_micros(call.node.fields.text("unit")?) else { return call.decline("in months") };
    Ok(call.typed(clock::truncating(call, &micros_between(call, 0, 1)?, unit)))
}

/// A constant that is added to a timestamp.
enum Span {
    Months(i64),
    Micros(i64),
}

/// A timestamp plus an interval.
pub fn add(call: &Call) -> Rendered<Typed> {
    let Some(amount) = call.node.child(1)?.integer() else { return call.decline("of a column") };
    let span = if call.node.name == "TimestampAddYMInterval" { Span::Months(amount) } else { Span::Micros(amount) };
    later(call, &call.argument(0)?.sql, span)
}

/// `timestampadd`.
pub fn add_units(call: &Call) -> Rendered<Typed> {
    let Some(amount) = call.node.child(0)?.integer() else { return call.decline("of a column") };
    let span = match call.node.fields.text("unit")?.to_lowercase().as_str() {
        "month" => Span::Months(amount),
        "quarter" => Span::Months(amount.saturating_mul(3)),
        "year" => Span::Months(amount.saturating_mul(12)),
        unit => {
            let step = clock::unit_micros(unit).ok_or("a unit is not known")?;
            let micros = amount.saturating_mul(step);
            // Spark adds 30 hours as time that passes, where an interval of 30 hours is a calendar day and six.
            if step < clock::DAY_MICROS && micros / clock::DAY_MICROS != 0 && !Clock::of(call)?.is_utc() {
                return call.decline("of a day or more in smaller units, outside UTC,");
            }
            Span::Micros(micros)
        }
    };
    later(call, &call.argument(1)?.sql, span)
}

/// Months and whole days are added by the session's calendar, and the rest as time that passes.
fn later(call: &Call, time: &Sql, span: Span) -> Rendered<Typed> {
    let (clock, amount) = (
        Clock::of(call)?,
        match span {
            Span::Months(months) => months.saturating_mul(31 * clock::DAY_MICROS),
            Span::Micros(micros) => micros,
        },
    );
    if amount.unsigned_abs() >= clock::LONGEST_MICROS.unsigned_abs() {
        return call.decline("of thousands of years");
    }
    Ok(call.typed(call.reusing(time, |time| {
        let (local, start) = (clock.local(time), clock::micros_of_path(time));
        let (moved, rest) = match span {
            Span::Micros(micros) if clock.is_utc() || micros.abs() < clock::DAY_MICROS => {
                return clock::from_micros(&sql!("{start} + {micros}"; start, micros));
            }
            Span::Micros(micros) => {
                (sql!("({local} + {})", micros / clock::DAY_MICROS * 86_400; local), micros % clock::DAY_MICROS)
            }
            Span::Months(months) => {
                let date = sql!("add_months({}, {months})", clock::date(&local); months);
                (sql!("({} + pmod({local}, 86400))", clock::midnight(&date); local), 0)
            }
        };
        clock::from_micros(&sql!("{start} + {} * 1000000 + {rest}", clock.seconds_until(time, &moved); start, rest))
    })))
}
