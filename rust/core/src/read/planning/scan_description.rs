//! What Spark's planner and `explain()` are told of a scan. Nothing here makes a request.

use serde::Serialize;

use super::interactive_shortcut;
use crate::Result;
use crate::base::secret::fingerprint;
use crate::plan::scan::Scan;
use crate::plan::size;
use crate::read::exec::row_or_columnar;
use crate::read::resolved::Load;
use crate::read::route::Outline;
use crate::read::route::choose;
use crate::settings::Pushdown;
use crate::sql::expr::{self, Expr};
use crate::types::Type;

#[derive(Serialize)]
pub struct Description {
    schema: Type,
    text: String,
    gives_rows: bool,
    /// Equal for scans that give the same rows.
    fingerprint: String,
    rows: Option<u64>,
    bytes: Option<u64>,
    /// The columns that a join may filter at run time.
    filterable: Vec<String>,
    /// The remote job that must run first, if any, and then one to run if that is of no use.
    jobs: Vec<Job>,
    /// The scan as a load remembers it, if a job runs a plan over it.
    bare: Scan,
}

#[derive(Serialize)]
struct Job {
    sql: String,
    /// What the load remembers of it: see `CompletedJob`.
    scan: Scan,
    plan: Option<String>,
    /// Whether its output may serve a later scan.
    is_kept: bool,
    /// Whether to try the interactive route first.
    peeks: bool,
    /// Whether it is for more than this scan, so that its files have other columns and rows.
    is_shared: bool,
    /// Whether the next job must run if it gives no rows. A table from Analytics may need the filters that it lacks.
    is_doubted_if_empty: bool,
}

pub fn describe(load: &Load, scan: &Scan) -> Result<Description> {
    let source = &load.source;
    let fields = scan.fields(source);
    let (text, jobs) = outline(load, scan)?;
    // A join's keys would make each run of a batch scan a new job of several minutes.
    let takes_filters = source.pushdown != Pushdown::Off
        && source.abilities.is_interactive
        && scan.is_plain()
        && source.statement().is_none_or(|statement| statement.has_names);
    let names = fields.iter().map(|field| field.name.clone());
    let is_key = |name: &String| takes_filters && expr::key(source, &Expr::Column(vec![name.clone()])).is_ok();
    let filterable = names.filter(is_key).collect();
    let gives_rows = row_or_columnar::gives_rows(load.reading.hand_over, &fields);
    let schema = Type::Struct(fields);
    let (rows, bytes) = size::estimate(source, scan, &schema).map(|size| (size.rows, size.bytes)).unzip();
    let identity =
        serde_json::json!([load.access, load.reading, source.dataset, source.span, scan.bare(), schema]).to_string();
    Ok(Description {
        fingerprint: fingerprint(&[&identity, &text]),
        schema,
        text,
        gives_rows,
        rows,
        bytes,
        filterable,
        jobs,
        bare: scan.bare(),
    })
}

/// A shared job asks for more than the scan does, and may be refused for that, so the scan's own comes second.
fn outline(load: &Load, scan: &Scan) -> Result<(String, Vec<Job>)> {
    let (source, route) = (&load.source, choose::named(&load.route)?);
    let (mut texts, mut jobs) = (Vec::new(), Vec::<Job>::new());
    let peeks = interactive_shortcut::is_worth_trying(source, scan);
    for (asked, is_shared) in scan.copied(source).map(|copied| (copied, true)).into_iter().chain([(scan.bare(), false)])
    {
        let Outline { text, job } = route.outline(source, &asked)?;
        texts.push(text);
        jobs.extend(job.filter(|sql| jobs.iter().all(|first| first.sql != *sql)).map(|sql| Job {
            sql,
            plan: source.statement().map(|statement| statement.sql.clone()),
            is_kept: !source.has_live_part(),
            peeks,
            is_shared,
            is_doubted_if_empty: asked.filters != scan.filters && source.rows > Some(0),
            scan: asked,
        }));
    }
    Ok((texts.swap_remove(0) + if peeks { ", unless an interactive query gives few rows" } else { "" }, jobs))
}
