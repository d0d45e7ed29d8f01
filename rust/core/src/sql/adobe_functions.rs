//! Adobe's functions for sessions, paths and attribution, spelt in Spark's standard window functions.
//!
//! The shim parses the SQL, and puts the call's arguments in place of `aep_0`, `aep_1` and so on. It gives each window
//! the call's partition, and the call's order in place of `aep_order`.

use serde::Deserialize;

use crate::{Result, bail, error};

const SO_FAR: &str = "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW";
const FROM_HERE: &str = "ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING";
const BEFORE: &str = "ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING";
const FORWARDS: &str = "ORDER BY aep_order";
const MICROS: &str = "unix_micros(CAST(aep_0 AS TIMESTAMP))";
const HOLDS: &str = "coalesce(aep_1, FALSE)";
/// Each row of a shift that skips nulls is a window of its own. Past this, Spark's IGNORE NULLS is used.
const NESTED_SHIFTS: u32 = 5;

/// A call of one of Adobe's window functions.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct FunctionCall {
    name: String,
    /// For each argument, its value if it is a constant.
    constants: Vec<Option<String>>,
    /// The window's frame as Spark prints it, if the call has one.
    frame: Option<String>,
}

pub fn expand(call: &FunctionCall) -> Result<String> {
    let name = call.name.to_uppercase();
    let (parameters, least) = match name.as_str() {
        "SESS_TIMEOUT" => ("timestamp, seconds", 2),
        "SESS_START_IF" | "SESS_END_IF" => ("timestamp, condition", 2),
        "PREVIOUS" | "NEXT" => ("value[, shift[, ignoreNulls]]", 1),
        "TIME_BETWEEN_PREVIOUS_MATCH" | "TIME_BETWEEN_NEXT_MATCH" => ("timestamp, condition[, unit]", 2),
        "ATTRIBUTION_FIRST_TOUCH" | "ATTRIBUTION_LAST_TOUCH" => ("timestamp, name, value", 3),
        _ => bail!(Internal, "{name} is not one of Adobe's functions"),
    };
    let (frame, order): (_, Order) = if name.contains("NEXT") { (FROM_HERE, backwards) } else { (SO_FAR, forwards) };
    let has_arguments = (least..=parameters.split(',').count()).contains(&call.constants.len());
    if !has_arguments || call.frame.as_ref().is_some_and(|given| given != frame) {
        bail!(Usage, "call {name} as {name}({parameters}) OVER (PARTITION BY … ORDER BY … {frame}).");
    }
    let sql = match name.as_str() {
        "SESS_TIMEOUT" => Ok(visit(|order| format!("coalesce({} > aep_1, FALSE)", gap(order)))),
        "SESS_START_IF" => Ok(visit(|_| HOLDS.into())),
        "SESS_END_IF" => Ok(visit(|order| format!("lag({HOLDS}, 1, FALSE) OVER ({order})"))),
        "PREVIOUS" => neighbour(call, "lag", order),
        "NEXT" => neighbour(call, "lead", order),
        "ATTRIBUTION_FIRST_TOUCH" => Ok(touch("first")),
        "ATTRIBUTION_LAST_TOUCH" => Ok(touch("last")),
        _ => time_to_match(call, order),
    };
    sql.map_err(|error| error.during(name))
}

impl FunctionCall {
    /// An optional argument, which must be a constant that `parse` takes.
    fn setting<T>(&self, at: usize, default: T, wanted: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let Some(given) = self.constants.get(at) else { return Ok(default) };
        given.as_deref().and_then(parse).ok_or_else(|| error!(Usage, "argument {} must be {wanted}", at + 1))
    }
}

/// The ORDER BY of a window that has so many levels of windows inside its arguments.
type Order = fn(u32) -> String;

/// Spark sorts anew for each level, and may put rows that tie in another order each time. So only the innermost level
/// has the call's order, and every other follows the positions that the level below it gave.
fn forwards(inner_levels: u32) -> String {
    (0..inner_levels).fold(FORWARDS.into(), |inner, _| format!("ORDER BY row_number() OVER ({inner})"))
}

/// A frame that ends with its partition takes Spark quadratic time, so later rows are reached by the reverse order.
fn backwards(inner_levels: u32) -> String {
    format!("{} DESC", forwards(inner_levels + 1))
}

/// The whole seconds since the row before.
fn gap(order: &str) -> String {
    format!("(({MICROS} - lag({MICROS}) OVER ({order})) div 1000000)")
}

/// `starts` gives the condition for a new visit, for windows of an order.
fn visit(starts: impl Fn(&str) -> String) -> String {
    let position_and_start = |order: &str| {
        let position = format!("row_number() OVER ({order})");
        let is_new = format!("({position} = 1 OR {})", starts(order));
        (position, is_new)
    };
    let order = forwards(1);
    let (position, is_new) = position_and_start(&order);
    let (inner_position, inner_is_new) = position_and_start(FORWARDS);
    format!(
        "named_struct('timestamp_diff', IF({position} = 1, 0L, {}), \
         'num', count(IF({inner_is_new}, 1, NULL)) OVER ({order} {SO_FAR}), 'is_new', {is_new}, \
         'depth', CAST({position} AS BIGINT) + 1 \
         - max(IF({inner_is_new}, {inner_position}, NULL)) OVER ({order} {SO_FAR}))",
        gap(&order)
    )
}

fn neighbour(call: &FunctionCall, function: &str, order: Order) -> Result<String> {
    let shift = call.setting(1, 1, "a constant whole number, 0 or more", |text| text.parse::<u32>().ok())?;
    let skips_nulls = call.setting(2, false, "true or false", |text| text.to_lowercase().parse().ok())?;
    let step = |nearer: String, inner| {
        format!("last(IF(aep_0 IS NULL, NULL, {nearer}), TRUE) OVER ({} {BEFORE})", order(inner))
    };
    let value = match skips_nulls {
        true if shift <= NESTED_SHIFTS => (0..shift).fold("aep_0".into(), step),
        true => format!("{function}(aep_0, {shift}) IGNORE NULLS OVER ({FORWARDS})"),
        false => format!("{function}(aep_0, {shift}) OVER ({FORWARDS})"),
    };
    Ok(format!("IF({value} IS NULL, NULL, named_struct('value', {value}))"))
}

fn time_to_match(call: &FunctionCall, order: Order) -> Result<String> {
    let order = order(0);
    let units = [("seconds", 1u64), ("minutes", 60), ("hours", 3600), ("days", 86_400)];
    let seconds = call.setting(2, 1, "'seconds', 'minutes', 'hours' or 'days'", |text| {
        units.into_iter().find(|(unit, _)| unit.eq_ignore_ascii_case(text)).map(|(_, seconds)| seconds)
    })?;
    Ok(format!("({MICROS} - last(IF({HOLDS}, {MICROS}, NULL), TRUE) OVER ({order} {SO_FAR})) div {seconds}000000L"))
}

fn touch(function: &str) -> String {
    let touch = "named_struct('name', aep_1, 'value', aep_2, 'timestamp', aep_0, 'fraction', 1.0D)";
    format!("{function}(IF(CAST(aep_2 AS STRING) <> '', {touch}, NULL), TRUE) OVER ({FORWARDS} {SO_FAR})")
}
