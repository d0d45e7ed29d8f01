//! The basic level: the few calls whose SQL is simple, and that need neither the session's zone nor a test for a bad
//! value. It serves `pushdown=basic`, PostgreSQL, and every scan's own filters.

use super::Call;
use crate::sql::Dialect;
use crate::sql::typed::{Rendered, sql_type};
use crate::types::Type;

const CONDITIONS: &str = "And Or Not EqualTo LessThan LessThanOrEqual GreaterThan GreaterThanOrEqual EqualNullSafe In \
    InSet KnownNotNull KnownNullable";
const FUNCTIONS: &str = "GetStructField Coalesce Contains StartsWith EndsWith Length Substring Year Quarter Month \
    WeekOfYear DayOfMonth DayOfYear DateDiff DateAdd";

/// Declines a call that the level lacks. Whether its values can be compared is for `Scope::exact` to say, and whether
/// it may overflow for `Call::mode`.
pub fn admit(call: &Call, dialect: Dialect) -> Rendered<()> {
    let (class, is_spark) = (call.node.name.as_str(), dialect == Dialect::QueryService);
    let input = call.scope.context.ty(call.node.child(0)?.ty)?;
    let (is_whole, is_listed) = (input.integer_bits().is_some(), |list: &str| list.split(' ').any(|one| one == class));
    let is_number = is_whole || input.is_floating();
    let is_basic = match class {
        "Count" => true,
        // PostgreSQL calls a row of nulls null.
        "IsNull" | "IsNotNull" => is_spark || !input.is_nested(),
        "Min" | "Max" => is_spark || *input != Type::Boolean,
        "Sum" if !is_spark => input.integer_bits().is_some_and(|bits| bits <= 32),
        "Sum" | "Average" | "Add" | "Subtract" | "Multiply" | "Remainder" | "UnaryMinus" | "Abs" => {
            is_spark && is_number
        }
        "Divide" => is_spark && *input == Type::Double,
        "Cast" => return admit_cast(input, call.ty, dialect),
        _ => is_listed(CONDITIONS) || is_spark && is_listed(FUNCTIONS),
    };
    if is_basic { Ok(()) } else { call.decline(&format!("of {input}, at the basic level,")) }
}

fn admit_cast(from: &Type, to: &Type, dialect: Dialect) -> Rendered<()> {
    let widens = from.integer_bits().is_some() && (to.is_floating() || to.integer_bits().is_some());
    if from == to || widens || (from, to) == (&Type::Float, &Type::Double) {
        return sql_type(dialect, to).map(drop);
    }
    Err(format!("a cast from {from} to {to} may differ on the server"))
}
