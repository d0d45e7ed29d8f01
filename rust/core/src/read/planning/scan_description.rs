//! What Spark's planner and `explain()` are told of a scan. Nothing here makes a request.

use serde::Serialize;

use super::jobs;
use crate::base::secret::fingerprint;
use crate::plan::scan::Scan;
use crate::plan::size;
use crate::plan::source::BATCH_ID;
use crate::read::resolved::Load;
use crate::read::route::choose;
use crate::settings::Pushdown;
use crate::sql::expr::ColumnResolver;
use crate::sql::typed::comparable;
use crate::types::{Field, Type};
use crate::{Result, bail, error};

/// What Spark's planner and `explain()` are told of a scan.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Description {
    pub schema: Type,
    pub text: String,
    /// Equal for scans that give the same rows.
    pub fingerprint: String,
    /// The estimates, if Spark's numbers can hold them.
    pub rows: Option<i64>,
    pub bytes: Option<i64>,
    /// The columns that a join may filter at run time.
    pub filterable: Vec<String>,
}

/// A load with the user's own schema offers Spark `_batch_id` before anything is known of the load.
fn check_batch_id(Load { source, route, .. }: &Load, scan: &Scan, fields: &[Field]) -> Result<()> {
    if fields.iter().any(|field| field.name == BATCH_ID) && source.find(BATCH_ID).is_none() {
        bail!(
            Usage,
            "only a dataset has the column `{BATCH_ID}`, and this is {}. Load the dataset itself.",
            source.name
        );
    }
    if scan.uses_batch_id(source) && choose::runs_jobs(route) {
        let cause = error!(Usage, "`{BATCH_ID}` cannot be told in the output of a remote job or of an export");
        return Err(cause.cure("Use mode=interactive, or batch-source=files."));
    }
    Ok(())
}

pub fn describe(load: &Load, scan: &Scan) -> Result<Description> {
    let source = &load.source;
    let fields = scan.fields(source);
    check_batch_id(load, scan, &fields)?;
    let (text, _) = jobs::candidates(load, scan)?;
    // A join's keys would make each run of a batch scan a new job of several minutes.
    let takes_filters = source.pushdown != Pushdown::Off
        && source.abilities.is_interactive
        && scan.is_plain()
        && source.statement().is_none_or(|statement| statement.has_names);
    let names = fields.iter().map(|field| field.name.clone());
    let is_comparable = |name: &String| comparable(source.dialect, &source.column(std::slice::from_ref(name))?.ty);
    let is_key = |name: &String| takes_filters && is_comparable(name).is_ok();
    let filterable = names.filter(is_key).collect();
    let schema = Type::Struct(fields);
    let size = size::estimate(source, scan, &schema);
    let (rows, bytes) = size.map_or((None, None), |size| (size.rows.try_into().ok(), size.bytes.try_into().ok()));
    let identity =
        serde_json::json!([load.access, load.reading, source.dataset, source.span, scan.bare(), schema]).to_string();
    let fingerprint = fingerprint(&[&identity, &text]);
    Ok(Description { fingerprint, schema, text, rows, bytes, filterable })
}
