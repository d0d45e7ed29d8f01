//! Aggregate functions as SQL.

use super::Dialect;
use super::expr::{ColumnResolver, Expr, Rendered, Typed, comparable, render};
use crate::types::Type;

/// Renders a call such as `SUM` or `SUM DISTINCT`. `ansi` is Spark's mode; the server's is unknown.
pub fn render_aggregate(columns: &dyn ColumnResolver, call: &Expr, ansi: bool) -> Rendered<Typed> {
    let Expr::Call(name, inputs) = call else { return Err("an aggregate is not a function".into()) };
    let (name, distinct) = name.strip_suffix(" DISTINCT").map_or((name.as_str(), ""), |name| (name, "DISTINCT "));
    let input = match (name, inputs.as_slice()) {
        ("COUNT", []) => return Ok(Typed::new("count(*)".into(), Type::Long)),
        (_, [input]) => render(columns, input)?,
        _ => return Err(format!("{name} with {} arguments is not pushed", inputs.len())),
    };
    let dialect = columns.dialect();
    if name != "COUNT" || !distinct.is_empty() {
        comparable(dialect, &input.ty)?;
    }
    let plain = format!("{}({distinct}{})", name.to_lowercase(), input.sql);
    let (sql, ty) = match (name, &input.ty, dialect) {
        ("COUNT", ..) => (plain, Type::Long),
        ("MIN" | "MAX", ty, _) if *ty != Type::Boolean || dialect == Dialect::QueryService => (plain, ty.clone()),
        ("SUM", Type::Byte | Type::Short | Type::Int, _) => (plain, Type::Long),
        ("SUM", Type::Float | Type::Double, _) => (plain, Type::Double),
        ("SUM", Type::Long, Dialect::QueryService) => (long_sum(distinct, &input.sql, ansi), Type::Long),
        ("AVG", ty, Dialect::QueryService) if ty.is_floating() || ty.integer_bits().is_some() => (plain, Type::Double),
        (_, ty, _) => return Err(format!("{name} of {ty} may round or overflow differently on the server")),
    };
    Ok(Typed::new(sql, ty))
}

/// Sums exactly, as a decimal. In ANSI mode a total that is no long then fails to decode, as Spark would fail;
/// otherwise it is wrapped round, as Spark would wrap it.
fn long_sum(distinct: &str, input: &str, ansi: bool) -> String {
    let exact = format!("sum({distinct}CAST({input} AS DECIMAL(20,0)))");
    let (half, whole) = (1u128 << 63, 1u128 << 64);
    if ansi { exact } else { format!("CAST(pmod({exact} + {half}, {whole}) - {half} AS BIGINT)") }
}
