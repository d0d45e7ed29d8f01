//! What Spark's planner and `explain()` are told of a scan. Nothing here makes a request.

use serde::Serialize;

use super::{interactive, job};
use crate::Result;
use crate::base::secret::fingerprint;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::{Route, Source};
use crate::sql::expr::{self, Expr};
use crate::types::Type;

#[derive(Serialize)]
pub struct Description {
    schema: Type,
    text: String,
    /// Equal for scans that give the same rows.
    fingerprint: String,
    rows: Option<u64>,
    bytes: Option<u64>,
    /// The columns that a join may filter at run time.
    filterable: Vec<String>,
    /// The SQL of the remote job that must run first.
    job: Option<String>,
}

pub fn describe(source: &Source, scan: &Scan) -> Result<Description> {
    let fields = scan.fields(source);
    let (text, job) = match source.route {
        Route::Interactive => {
            let sql = Select::new(source, scan)?.sql(interactive::first_limit(source, scan), scan.offset);
            (format!("mode=interactive, sql={sql}"), None)
        }
        Route::Files => {
            let filters = scan.filters.iter().filter_map(|filter| Some(expr::render(source, filter).ok()?.sql));
            (format!("mode=batch, batch-source=files, skipping=[{}]", filters.collect::<Vec<_>>().join(", ")), None)
        }
        Route::Copy | Route::Ctas => {
            let (sql, kind) = (job::sql(source, scan)?, if source.route == Route::Copy { "copy" } else { "ctas" });
            (format!("mode=batch, batch-source={kind}, sql={sql}"), Some(sql))
        }
    };
    // A join's keys would make each run of a batch scan a new job of several minutes.
    let takes_filters = source.reading.pushdown && source.route == Route::Interactive && scan.is_plain();
    let names = fields.iter().map(|field| field.name.clone());
    let is_key = |name: &String| takes_filters && expr::key(source, &Expr::Column(vec![name.clone()])).is_ok();
    let filterable = names.filter(is_key).collect();
    let schema = Type::Struct(fields);
    let (rows, bytes) = size(source, scan, &schema).unzip();
    let identity =
        serde_json::json!([source.access, source.reading, source.dataset, source.span, scan.limit, schema]).to_string();
    Ok(Description { fingerprint: fingerprint(&[&identity, &text]), schema, text, rows, bytes, filterable, job })
}

/// Errs on the large side, since a dataset wrongly taken for small is broadcast and exhausts the driver.
fn size(source: &Source, scan: &Scan, schema: &Type) -> Option<(u64, u64)> {
    // Catalog says 0 until it has counted, and knows nothing of past states.
    let whole = source.rows.filter(|rows| *rows > 0 && source.span.until.is_none());
    let rows = [whole, scan.limit, scan.is_single_row().then_some(1)].into_iter().flatten().min()?;
    let fixed = schema.fields().iter().all(|field| !field.ty.is_nested() && field.ty != Type::String);
    let stored = whole.zip(source.bytes).filter(|_| !fixed).map_or(0, |(rows, bytes)| bytes.saturating_mul(2) / rows);
    Some((rows, rows.saturating_mul(stored.max(8 + 12 * schema.leaves() as u64))))
}
