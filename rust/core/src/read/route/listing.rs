//! `t.batches` and `t.snapshots`: rows that tell of a dataset. One task makes them, so they keep their order.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::TimeUnit;
use serde_json::{Value, json};

use super::queue::Queue;
use super::{Outline, Partition, Planning, Route};
use crate::Result;
use crate::base::limits;
use crate::base::metrics::Metrics;
use crate::columns::{Column, JsonDecoder};
use crate::plan::scan::Scan;
use crate::plan::source::{Abilities, Relation, Source};
use crate::platform::Platform;
use crate::platform::inventory::EVER;
use crate::read::resolved::Load;
use crate::read::snapshots::history::{self, Snapshot};
use crate::sql::expr::Expr;
use crate::types::time::{Zone, format_timestamp};
use crate::types::{Field, Type};

pub struct Listing;

/// The columns of `batches`, which are the fields of `BatchFacts`.
pub fn columns_of_batches() -> Vec<Field> {
    let texts = || Type::Array(Type::String.into());
    vec![
        Field::new("batch_id", Type::String),
        Field::new("state", Type::String),
        Field::new("created", Type::Timestamp),
        Field::new("completed", Type::Timestamp),
        Field::new("rows", Type::Long),
        Field::new("rejected_rows", Type::Long),
        Field::new("errors", texts()),
        Field::new("replaces", texts()),
        Field::new("replaced_by", Type::String),
        Field::new("application", Type::String),
    ]
}

pub fn columns_of_snapshots() -> Vec<Field> {
    vec![
        Field::new("snapshot_id", Type::Long),
        Field::new("parent_id", Type::Long),
        Field::new("committed_at", Type::Timestamp),
        Field::new("is_current", Type::Boolean),
        Field::new("rows", Type::Long),
        Field::new("bytes", Type::Long),
    ]
}

fn snapshot_rows(line: &[Snapshot]) -> Vec<Value> {
    let row = |(at, snapshot): (usize, &Snapshot)| {
        json!({
            "snapshot_id": snapshot.id, "parent_id": snapshot.parent, "is_current": at + 1 == line.len(),
            "committed_at": snapshot.made_at.and_then(format_timestamp), "rows": snapshot.rows, "bytes": snapshot.bytes,
        })
    };
    line.iter().enumerate().map(row).collect()
}

/// Milliseconds that hold every `created` which a filter lets pass. Spark applies the filter again.
fn created_range(filter: &Expr) -> Range<i64> {
    let Expr::Call(name, inputs) = filter else { return EVER };
    match (name.as_str(), inputs.as_slice()) {
        ("AND", parts) => common_range(parts),
        (_, [Expr::Column(path), Expr::Literal(Some(micros), Type::Timestamp)]) if path == &["created"] => {
            let Ok(time) = micros.parse::<i64>().map(|micros| micros.div_euclid(1000)) else { return EVER };
            match name.as_str() {
                ">" | ">=" => time..EVER.end,
                "<" | "<=" => EVER.start..time + 1,
                "=" | "<=>" => time..time + 1,
                _ => EVER,
            }
        }
        _ => EVER,
    }
}

fn common_range(filters: &[Expr]) -> Range<i64> {
    filters.iter().map(created_range).fold(EVER, |one, other| one.start.max(other.start)..one.end.min(other.end))
}

impl Route for Listing {
    fn abilities(&self) -> Abilities {
        Abilities { runs_sql: false, is_interactive: false, only_xdm_types: false }
    }

    fn outline(&self, _source: &Source, scan: &Scan) -> Result<Outline> {
        let Range { start, end } = common_range(&scan.filters);
        let bound = |word: &str, millis: i64| {
            Some(format!(", created {word} {}", format_timestamp(millis.checked_mul(1000)?)?))
        };
        let bounds = [bound("from", start).filter(|_| start != EVER.start), bound("before", end)];
        Ok(Outline { text: format!("listing{}", bounds.into_iter().flatten().collect::<String>()), job: None })
    }

    fn plan(&self, _load: &Load, _scan: &Scan, _planning: Planning) -> Result<Vec<Partition>> {
        Ok(vec![Partition::new(None, ())])
    }

    fn read(&self, load: &Load, scan: Scan, _: Partition, sink: &Queue, metrics: &Arc<Metrics>) -> Result<()> {
        let rows = match &load.source.relation {
            Relation::Snapshots(table) => snapshot_rows(&history::required_of(load, table)?),
            _ => {
                let platform = Platform::measured(&load.access, metrics.clone())?;
                let dataset = load.source.dataset.as_deref().unwrap_or_default();
                platform.batch_facts(dataset, common_range(&scan.filters))?.iter().map(|facts| json!(facts)).collect()
            }
        };
        let mut root = Column::new("", "", &Type::Struct(scan.stored_fields(&load.source)), TimeUnit::Microsecond)?;
        for rows in rows.chunks(limits::BATCH_ROWS) {
            let mut decoder = JsonDecoder::new(Zone::default());
            for (at, row) in rows.iter().enumerate() {
                decoder.push(&mut root, at, row.to_string().as_bytes())?;
            }
            sink.push(root.finish_batch(rows.len())?)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn test(name: &str, column: &str, micros: i64) -> Expr {
        let time = Expr::Literal(Some(micros.to_string()), Type::Timestamp);
        Expr::Call(name.into(), vec![Expr::Column(vec![column.into()]), time])
    }

    #[test]
    fn only_bounds_that_every_row_must_pass_narrow_the_listing() {
        let bounds = vec![test(">", "created", 5_500), test("<=", "created", 9_000), test("<", "completed", 7_000)];
        assert_eq!(common_range(&bounds), 5..10);
        assert_eq!(common_range(&[Expr::Call("AND".into(), bounds.clone())]), 5..10);
        assert_eq!(common_range(&[Expr::Call("OR".into(), bounds), test("<>", "created", 1_000)]), EVER);
    }
}
