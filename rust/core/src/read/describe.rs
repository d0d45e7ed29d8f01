//! What Spark's planner and `explain()` are told of a scan. Nothing here makes a request.

use serde::Serialize;

use super::loaded::Load;
use super::route::Outline;
use super::routes;
use crate::Result;
use crate::base::secret::fingerprint;
use crate::plan::scan::Scan;
use crate::plan::size;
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

pub fn describe(load: &Load, scan: &Scan) -> Result<Description> {
    let source = &load.source;
    let fields = scan.fields(source);
    let Outline { text, job } = routes::named(&load.route)?.outline(source, scan)?;
    // A join's keys would make each run of a batch scan a new job of several minutes.
    let takes_filters = source.pushdown && source.abilities.is_interactive && scan.is_plain();
    let names = fields.iter().map(|field| field.name.clone());
    let is_key = |name: &String| takes_filters && expr::key(source, &Expr::Column(vec![name.clone()])).is_ok();
    let filterable = names.filter(is_key).collect();
    let schema = Type::Struct(fields);
    let (rows, bytes) = size::estimate(source, scan, &schema).map(|size| (size.rows, size.bytes)).unzip();
    let identity =
        serde_json::json!([load.access, load.reading, source.dataset, source.span, scan.limit, schema]).to_string();
    Ok(Description { fingerprint: fingerprint(&[&identity, &text]), schema, text, rows, bytes, filterable, job })
}
