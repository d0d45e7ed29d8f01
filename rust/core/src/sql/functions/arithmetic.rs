//! Arithmetic. An integer that may overflow is computed in a wider type, and then narrowed as the session would.

use super::Call;
use super::guards::{self, Condition, guarded};
use super::values::{is_duration, type_name};
use crate::sql::Sql;
use crate::sql::template::sql;
use crate::sql::tree::Mode;
use crate::sql::typed::{Rendered, Typed};
use crate::types::Type;

/// The two's complement width of any number of so many digits.
pub fn bits_of_digits(digits: u8) -> u32 {
    10u128.pow(digits.into()).ilog2() + 2
}

/// An exact whole number of `bits` as the call's integer type.
pub fn narrow(call: &Call, exact: &Sql, bits: u32, error: Condition) -> Rendered<Typed> {
    let (name, width) = (type_name(call.ty)?, call.ty.integer_bits().unwrap_or(64));
    if bits <= width {
        return Ok(call.typed(sql!("CAST({exact} AS {name})"; exact, name)).fitting(bits));
    }
    let (half, whole) = (1u128 << (width - 1), 1u128 << width);
    Ok(call.typed(match call.mode()? {
        Mode::Legacy => {
            sql!("CAST(pmod(pmod({exact}, {whole}) + {half}, {whole}) - {half} AS {name})"; exact, whole, half, name)
        }
        mode => call.reusing(exact, |x| {
            guarded(
                mode,
                &sql!("{x} < -{half} OR {x} >= {half}"; x, half),
                error,
                &sql!("CAST({x} AS {name})"; x, name),
            )
        }),
    }))
}

/// Computes on integers, given the most bits that the result can have.
fn whole(call: &Call, operands: &[Typed], bits: u32, compute: impl Fn(&[Sql]) -> Sql) -> Rendered<Typed> {
    if call.ty.integer_bits().is_some_and(|width| bits <= width) {
        let plain: Vec<_> = operands.iter().map(|operand| operand.sql.clone()).collect();
        return Ok(call.typed(compute(&plain)).fitting(bits));
    }
    let wide = if bits <= 64 { "BIGINT" } else { "DECIMAL(19,0)" };
    let widened: Vec<_> = operands.iter().map(|operand| sql!("CAST({} AS {wide})", operand.sql; wide)).collect();
    let is_small = matches!(call.ty, Type::Byte | Type::Short) && operands.len() == 2;
    narrow(call, &compute(&widened), bits, if is_small { guards::SMALL_OVERFLOW } else { guards::OVERFLOW })
}

/// The precision and scale of a result of decimals by Spark's default rule, unless it may overflow.
fn decimal_result(operator: &str, a: &Type, b: &Type) -> Option<Type> {
    let (&Type::Decimal(p1, s1), &Type::Decimal(p2, s2)) = (a, b) else { return None };
    let [p1, s1, p2, s2] = [p1, s1, p2, s2].map(u32::from);
    let (digits, scale) = match operator {
        "+" | "-" => ((p1 - s1).max(p2 - s2) + 1, s1.max(s2)),
        "*" => (p1 - s1 + p2 - s2 + 1, s1 + s2),
        "/" => (p1 - s1 + s2, 6.max(s1 + p2 + 1)),
        _ => ((p1 - s1).min(p2 - s2), s1.max(s2)),
    };
    let kept = scale.min(38u32.checked_sub(digits)?);
    Type::decimal(digits + kept, kept).filter(|_| kept >= scale.min(6))
}

fn check_operands(call: &Call, operator: &str, a: &Typed, b: &Typed) -> Rendered<()> {
    match call.ty {
        Type::Decimal(..) if decimal_result(operator, &a.ty, &b.ty).as_ref() != Some(call.ty) => {
            call.decline("of decimals that may overflow")
        }
        ty if is_duration(ty) => call.decline("of intervals"),
        _ => Ok(()),
    }
}

pub fn binary(call: &Call) -> Rendered<Typed> {
    let [a, b] = call.arguments()?;
    let (operator, bits) = match call.node.name.as_str() {
        "Add" => ("+", a.bits.max(b.bits) + 1),
        "Subtract" => ("-", a.bits.max(b.bits) + 1),
        _ => ("*", a.bits + b.bits),
    };
    check_operands(call, operator, &a, &b)?;
    if call.ty.integer_bits().is_none() {
        return Ok(call.typed(sql!("({} {operator} {})", a.sql, b.sql; operator)));
    }
    whole(call, &[a, b], bits, |operands| sql!("({} {operator} {})", operands[0], operands[1]; operator))
}

pub fn unary(call: &Call) -> Rendered<Typed> {
    let [value] = call.arguments()?;
    let apply = |sql: &Sql| if call.node.name == "Abs" { sql!("abs({sql})"; sql) } else { sql!("(- {sql})"; sql) };
    match call.ty.integer_bits() {
        Some(_) => whole(call, std::slice::from_ref(&value), value.bits + 1, |operands| apply(&operands[0])),
        None if is_duration(call.ty) => call.decline("of an interval"),
        None => Ok(call.typed(apply(&value.sql))),
    }
}

fn dividing(call: &Call, a: &Typed, b: &Typed, compute: impl Fn(&Sql, &Sql) -> Sql) -> Rendered<Sql> {
    let divisor = call.node.child(1)?.literal().and_then(|text| text.parse::<f64>().ok());
    if divisor.is_some_and(|divisor| divisor != 0.0) {
        return Ok(compute(&a.sql, &b.sql));
    }
    let mode = call.mode()?;
    let error = if call.node.name.ends_with("Divide") { guards::DIVIDE_BY_ZERO } else { guards::REMAINDER_BY_ZERO };
    Ok(call.reusing_both(&a.sql, &b.sql, |a, b| {
        let bad = if mode == Mode::Ansi { sql!("{b} = 0 AND {a} IS NOT NULL"; b, a) } else { sql!("{b} = 0"; b) };
        guarded(mode, &bad, error, &compute(a, b))
    }))
}

pub fn divide(call: &Call) -> Rendered<Typed> {
    let [a, b] = call.arguments()?;
    let operator = if call.node.name == "Divide" { "/" } else { "%" };
    check_operands(call, operator, &a, &b)?;
    let is_pmod = call.node.name == "Pmod";
    let sql = dividing(call, &a, &b, |a, b| {
        if is_pmod { sql!("pmod({a}, {b})"; a, b) } else { sql!("({a} {operator} {b})"; a, operator, b) }
    })?;
    Ok(call.typed(sql).fitting(if is_pmod { b.bits } else { a.bits.min(b.bits) }))
}

/// Adobe does not list `div`.
pub fn integral_divide(call: &Call) -> Rendered<Typed> {
    let [a, b] = call.arguments()?;
    if a.ty.integer_bits().is_none() {
        return call.decline(&format!("of {}", a.ty));
    }
    let exact = dividing(call, &a, &b, |a, b| {
        call.reusing_both(
            a,
            b,
            |a, b| sql!("(CAST({a} - {a} % {b} AS DECIMAL(19,0)) / CAST({b} AS DECIMAL(19,0)))"; a, b),
        )
    })?;
    // Only the least value over -1 is larger than what was divided.
    let bits = a.bits + u32::from(call.node.child(1)?.integer().is_none_or(|divisor| divisor == -1));
    narrow(call, &sql!("CAST({exact} AS DECIMAL(20,0))"; exact), bits, guards::OVERFLOW)
}

/// Adobe lists the other bitwise operators only. `grouping()` comes to this.
pub fn bitwise_and(call: &Call) -> Rendered<Typed> {
    let [a, b] = call.arguments()?;
    let mask = call.node.child(1)?.integer().filter(|mask| *mask >= 0).map_or(64, |_| b.bits);
    Ok(call.typed(sql!("(~ ((~ {}) | (~ {})))", a.sql, b.sql)).fitting(mask))
}

pub fn round(call: &Call) -> Rendered<Typed> {
    let [value, places] = call.arguments()?;
    let is_safe = call.node.child(1)?.integer().is_some_and(|places| places >= 0 || value.ty.is_floating());
    if !is_safe || matches!(value.ty, Type::Decimal(38, 0)) {
        return call.decline("that may overflow");
    }
    let rounded = sql!("round({}, {})", value.sql, places.sql);
    // The precision of a rounded decimal differs between versions.
    let is_decimal = matches!(call.ty, Type::Decimal(..));
    Ok(call.typed(if is_decimal { sql!("CAST({rounded} AS {})", type_name(call.ty)?; rounded) } else { rounded }))
}

/// `bround`, which Adobe does not list. It differs from `round` only halfway after an even digit, where it cuts off.
pub fn round_to_even(call: &Call) -> Rendered<Typed> {
    let (value, half_up) = (call.argument(0)?, round(call)?);
    let (name, places) = (type_name(call.ty)?, call.node.child(1)?.integer().unwrap_or(-1));
    let is_double = match value.ty {
        _ if value.ty.integer_bits().is_some() => return Ok(half_up),
        // Spark rounds the digits that a double prints as. Halfway at four places, those end by the 22nd.
        Type::Double if (0..=4).contains(&places) => true,
        Type::Decimal(..=28, _) if (0..=8).contains(&places) => false,
        _ => return call.decline("of this type, or to so many places,"),
    };
    let units = |tenths: u32| sql!("CAST('{tenths}E-{}' AS DECIMAL(10,9))", places + 1; tenths);
    Ok(call.typed(call.reusing(&value.sql, |x| {
        let exact = if is_double { sql!("CAST(IF(abs({x}) < 1E16, {x}, 0) AS DECIMAL(38,22))"; x) } else { x.clone() };
        let (is_halfway, cut) = (sql!("abs({exact}) % {} = {}", units(20), units(5); exact), units(10));
        sql!("IF({is_halfway}, CAST({exact} - {exact} % {cut} AS {name}), CAST(round({x}, {places}) AS {name}))"; is_halfway, exact, cut, name, x, places)
    })))
}

/// The optimizer sums short decimals as longs, between this and the next.
pub fn unscaled(call: &Call) -> Rendered<Typed> {
    let [value] = call.arguments()?;
    let Type::Decimal(precision @ ..=18, scale) = value.ty else { return call.decline("of a wide decimal") };
    let sql = sql!("CAST({} * {} AS BIGINT)", value.sql, 10u64.pow(scale.into()));
    Ok(call.typed(sql).fitting(bits_of_digits(precision)))
}

/// A decimal sum has ten more digits than what was summed, so only ten billion rows could overflow one.
pub fn rescaled(call: &Call) -> Rendered<Typed> {
    let ([value], &Type::Decimal(_, scale)) = (call.arguments()?, call.ty) else {
        return call.decline("of no decimal");
    };
    let exact =
        sql!("CAST({} AS DECIMAL(19,0)) * CAST('1E-{scale}' AS DECIMAL({},{scale}))", value.sql, scale.max(1); scale);
    Ok(call.typed(sql!("CAST({exact} AS {})", type_name(call.ty)?; exact)))
}
