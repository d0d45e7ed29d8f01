//! CAST. Adobe does not list `try_cast`, so a value is tested before the server is asked to convert it.

use super::arithmetic::{bits_of_digits, narrow};
use super::clock::{self, Clock};
use super::guards::{CAST_OVERFLOW, DECIMAL_OVERFLOW, INVALID_DATE, INVALID_NUMBER, guarded};
use super::values::{is_duration, type_name};
use super::{Call, formats};
use crate::sql::Sql;
use crate::sql::string_literal;
use crate::sql::template::sql;
use crate::sql::tree::Mode;
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// What Spark trims from the text of an integer.
const BLANK: &str = r"[\x00-\x20\x7f]*";
/// What Java parses as a float, and then the other words that Spark takes.
const FLOAT: &str = concat!(
    r"^[\x00-\x20]*(?:[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?[dDfF]?",
    r"|0[xX](?:\p{XDigit}+\.?\p{XDigit}*|\.\p{XDigit}+)[pP][+-]?[0-9]+[dDfF]?|NaN|(?i:inf|infinity))|(?i:nan))",
    r"[\x00-\x20]*\z"
);
/// What Spark parses as a date: a year, a year and a month, or a day of the calendar and anything after a space or a T.
const DATE: &str = concat!(
    r"(?s)^[\x00-\x20\x7f]*[+-]?(?:[0-9]{4,7}(?:-(?:0?[1-9]|1[0-2]))?|(?:",
    r"[0-9]{4,7}-(?:(?:0?[1-9]|1[0-2])-(?:0?[1-9]|1[0-9]|2[0-8])|(?:0?[13-9]|1[0-2])-(?:29|30)|(?:0?[13578]|1[02])-31)",
    r"|(?:[0-9]{2,5}(?:0[48]|[2468][048]|[13579][26])|[0-9]{0,3}(?:[02468][048]|[13579][26])00)-0?2-29",
    r")(?:[ T].*)?)[\x00-\x20\x7f]*\z"
);

pub fn cast(call: &Call) -> Rendered<Typed> {
    let [value] = call.arguments()?;
    let (from, to, sql) = (&value.ty, call.ty, &value.sql);
    if from.same_shape(to) {
        return Ok(value);
    }
    let is_number = |ty: &Type| ty.integer_bits().is_some() || ty.is_floating() || matches!(ty, Type::Decimal(..));
    let plain = || Ok::<_, String>(sql!("CAST({sql} AS {})", call.type_name()?; sql));
    let is_whole = to.integer_bits().is_some();
    Ok(call.typed(match (from, to) {
        _ if is_whole && from.integer_bits().is_some() => return narrow(call, sql, value.bits, CAST_OVERFLOW),
        (_, Type::Float | Type::Double) if is_number(from) => plain()?,
        (Type::Float | Type::Double, Type::Int | Type::Long) => float_to_integer(call, sql)?,
        (&Type::Decimal(precision, scale), _) if is_whole => {
            let truncated = call.reusing(sql, |x| sql!("IF({x} < 0, ceil({x}), floor({x}))"; x));
            return narrow(call, &truncated, bits_of_digits(precision - scale), CAST_OVERFLOW);
        }
        (_, &Type::Decimal(precision, scale)) if is_number(from) => to_decimal(call, &value, precision, scale)?,
        (Type::Boolean, _) if is_number(to) => {
            let number = sql!("CAST(CASE {sql} WHEN TRUE THEN 1 WHEN FALSE THEN 0 END AS {})", type_name(to)?; sql);
            return Ok(call.typed(number).fitting(2));
        }
        (_, Type::Boolean) if is_number(from) => sql!("({sql} <> 0)"; sql),
        // Floats and small decimals are printed differently by other versions.
        (Type::Boolean | Type::Date | Type::Decimal(_, ..=6), Type::String) | (Type::String, Type::Binary) => plain()?,
        (_, Type::String) if from.integer_bits().is_some() => plain()?,
        (Type::String, _) if is_whole => return text_to_integer(call, sql),
        (Type::String, Type::Float | Type::Double) => {
            let (mode, name) = (call.mode()?, type_name(to)?);
            let bad = |x: &Sql| sql!("NOT ({x} RLIKE {})", string_literal(FLOAT); x);
            call.reusing(sql, |x| guarded(mode, &bad(x), INVALID_NUMBER, &sql!("CAST({x} AS {name})"; x, name)))
        }
        (Type::String, Type::Date) => text_to_date(call, sql)?,
        (Type::Timestamp, Type::Date) => clock::date(&Clock::of(call)?.local(sql)),
        (Type::Timestamp, Type::String) => formats::timestamp_text(call, sql)?,
        (Type::Timestamp, Type::Double) => sql!("(CAST({} AS DOUBLE) / 1000000)", clock::micros(call, sql)),
        // Without ANSI mode, one Spark wraps such a value, another gives null, and for an interval they fail.
        (Type::Timestamp | Type::Other(_), Type::Byte | Type::Short | Type::Int) if call.mode()? == Mode::Legacy => {
            return call.decline(&format!("from {from} to {to}, which may overflow"));
        }
        (Type::Timestamp, _) if is_whole => {
            return narrow(call, &clock::seconds(sql), clock::SECOND_BITS, CAST_OVERFLOW);
        }
        (Type::Date, Type::Timestamp) => Clock::of(call)?.start_of(sql),
        // Both modes stop at the last timestamp.
        (_, Type::Timestamp) if from.integer_bits().is_some() => sql!("CAST({sql} AS TIMESTAMP)"; sql),
        (Type::Other(name), _) if is_whole && is_duration(from) => {
            let unit = name.rsplit(' ').next().and_then(clock::unit_micros).ok_or("an interval's unit is not known")?;
            return narrow(call, &clock::truncating(call, sql, unit), 45, CAST_OVERFLOW);
        }
        _ => return call.decline(&format!("from {from} to {to}")),
    }))
}

/// Without ANSI mode, NaN is 0 and a value out of range is the nearest one in it.
fn float_to_integer(call: &Call, sql: &Sql) -> Rendered<Sql> {
    let (name, mode, half) = (type_name(call.ty)?, call.mode()?, 1i128 << (call.ty.integer_bits().unwrap_or(64) - 1));
    let double = |number: i128| sql!("CAST('{number}' AS DOUBLE)"; number);
    let (least, most) = (-half, half - 1);
    Ok(call.reusing(sql, |x| {
        let nearest = sql!("CASE WHEN isnan({x}) THEN 0 WHEN {x} >= {} THEN CAST('{most}' AS {name}) \
             WHEN {x} <= {} THEN CAST('{least}' AS {name}) ELSE CAST({x} AS {name}) END",
            double(most),
            double(least); x, most, name, least);
        // A double cannot tell the bounds of a long from their neighbours, and Spark lets those pass.
        let bad = match call.ty {
            Type::Int => sql!("{x} >= {} OR {x} <= {}", double(most + 1), double(least - 1); x),
            _ => sql!("{x} > {} OR {x} < {}", double(most), double(least); x),
        };
        if mode == Mode::Legacy { nearest } else { guarded(mode, &bad, CAST_OVERFLOW, &nearest) }
    }))
}

/// `floor` and `ceil` make a long of a double. From Spark 4.3 on, ANSI mode fails where others take the nearest long.
pub fn whole(call: &Call) -> Rendered<Typed> {
    let ([value], function) = (call.arguments()?, call.node.name.to_lowercase());
    if !value.ty.is_floating() {
        return Ok(call.typed(Sql::call(&function, [&value.sql])));
    }
    let (least, most, mode) = (i64::MIN, i64::MAX, call.mode().unwrap_or(Mode::Legacy));
    Ok(call.typed(call.reusing(&value.sql, |x| {
        let above = sql!("{x} >= CAST('{most}' AS DOUBLE) AND NOT isnan({x})"; x, most);
        let below = sql!("{x} < CAST('{least}' AS DOUBLE)"; x, least);
        let nearest = sql!("CASE WHEN {above} THEN CAST('{most}' AS BIGINT) WHEN {below} THEN CAST('{least}' AS BIGINT) \
             ELSE {} END", Sql::call(&function, [x]); above, most, below, least);
        if mode == Mode::Legacy {
            nearest
        } else {
            guarded(mode, &sql!("{above} OR {below}"; above, below), CAST_OVERFLOW, &nearest)
        }
    })))
}

fn to_decimal(call: &Call, value: &Typed, precision: u8, scale: u8) -> Rendered<Sql> {
    let (name, digits) = (type_name(call.ty)?, precision - scale);
    let fits = match value.ty {
        // Rounding may carry into one more digit.
        Type::Decimal(own, own_scale) => own - own_scale + u8::from(own_scale > scale) <= digits,
        Type::Float | Type::Double => false,
        _ => 1u128 << value.bits.saturating_sub(1) < 10u128.pow(digits.into()),
    };
    if fits {
        return Ok(sql!("CAST({} AS {name})", value.sql; name));
    }
    // The least number that rounds to one digit too many.
    let bound = Sql::plain(format!("{}.{}5", "9".repeat(digits.into()), "9".repeat(scale.into())));
    let bound = match value.ty {
        Type::Float | Type::Double => sql!("CAST('{bound}' AS DOUBLE)"; bound),
        _ if precision < 38 => sql!("CAST('{bound}' AS DECIMAL({},{}))", precision + 1, scale + 1; bound),
        _ => return call.decline("that may overflow 38 digits"),
    };
    let mode = call.mode()?;
    Ok(call.reusing(&value.sql, |x| {
        let checked = guarded(
            mode,
            &sql!("{x} >= {bound} OR {x} <= - {bound}"; x, bound),
            DECIMAL_OVERFLOW,
            &sql!("CAST({x} AS {name})"; x, name),
        );
        if value.ty.is_floating() {
            sql!("IF(isnan({x}) OR abs({x}) = CAST('Infinity' AS DOUBLE), NULL, {checked})"; x, checked)
        } else {
            checked
        }
    }))
}

/// Without ANSI mode a fraction is dropped, even one with no digit before it.
fn text_to_integer(call: &Call, sql: &Sql) -> Rendered<Typed> {
    let (mode, name, half) = (call.mode()?, type_name(call.ty)?, 1u128 << (call.ty.integer_bits().unwrap_or(64) - 1));
    let fraction = if mode == Mode::Legacy { r"(?:\.[0-9]*)?" } else { "" };
    let whole = string_literal(&format!(r"^{BLANK}([+-]?0*[0-9]{{1,19}}){fraction}{BLANK}\z"));
    let only_fraction = string_literal(&format!(r"^{BLANK}[+-]?\.[0-9]*{BLANK}\z"));
    Ok(call.typed(call.reusing(sql, |x| {
        let number =
            sql!("IF({x} RLIKE {whole}, CAST(regexp_extract({x}, {whole}, 1) AS DECIMAL(19,0)), NULL)"; x, whole);
        let parsed = call.reusing(&number, |n| {
            let bad = sql!("{x} IS NOT NULL AND NOT coalesce({n} >= -{half} AND {n} < {half}, FALSE)"; x, n, half);
            guarded(mode, &bad, INVALID_NUMBER, &sql!("CAST({n} AS {name})"; n, name))
        });
        if mode == Mode::Legacy {
            sql!("IF({x} RLIKE {only_fraction}, CAST(0 AS {name}), {parsed})"; x, only_fraction, name, parsed)
        } else {
            parsed
        }
    })))
}

/// A date has no zone, so once the text is known to be one, the server's own cast gives it.
fn text_to_date(call: &Call, sql: &Sql) -> Rendered<Sql> {
    let (mode, date, year) = (call.mode()?, string_literal(DATE), string_literal("([+-]?[0-9]+)"));
    Ok(call.reusing(sql, |x| {
        // A date counts its days in an int, which ends in these two years.
        let is_in_range = sql!("CAST(regexp_extract({x}, {year}, 1) AS INT) BETWEEN -5877641 AND 5881580"; x, year);
        let bad = sql!("IF({x} RLIKE {date}, NOT ({is_in_range}), {x} IS NOT NULL)"; x, date, is_in_range);
        guarded(mode, &bad, INVALID_DATE, &sql!("CAST({x} AS DATE)"; x))
    }))
}
