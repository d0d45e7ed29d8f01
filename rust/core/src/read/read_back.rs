//! Which leaves of a batch that has just landed have a value. A write asks, where its rows may have landed as nulls.
//!
//! The batch's files tell soonest, and need no licence. Where they cannot be read, the table is asked.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::Array;

use super::batch_rows;
use super::exec::reader::{Reader, Task};
use super::load;
use super::route::entitlements::{DataAccess, data_access};
use super::route::{Planning, choose};
use super::tenant::fields;
use crate::columns::filled;
use crate::plan::scan::Scan;
use crate::plan::source::Source;
use crate::platform::batches::Batch;
use crate::platform::{Platform, optional};
use crate::settings::{Access, Mode, Reading};
use crate::sql::fetch::MOST_LEAVES;
use crate::sql::{Dialect, table_alias, table_name};
use crate::types::{self, LeafPath, Type};
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS, session};
use crate::{Kind, Result, bail, error};

/// Leaves that have shown a value are not read again, so small partitions read less.
const PARTITION_BYTES: u64 = 16 << 20;
/// How long a table may take to show a batch that has landed.
const TABLE_DELAY: Duration = Duration::from_secs(120);

type Leaves = BTreeSet<LeafPath>;

/// Whether either way of reading back seems to be open.
pub fn is_possible(platform: &Platform, dataset: &str) -> Result<bool> {
    if data_access(platform, Some(dataset))? == DataAccess::Open {
        return Ok(true);
    }
    match session(&platform.access.with_retries(1), |_| Ok(())) {
        Err(error) if error.kind == Kind::Cancelled => Err(error),
        outcome => Ok(outcome.is_ok()),
    }
}

/// Those of `leaves` that have a value in the batch. They are fields of the dataset's columns, as a load has them.
pub fn filled_leaves(access: &Access, dataset: &str, batch: &Batch, leaves: &Leaves) -> Result<Leaves> {
    let access = access.with_retries(1);
    match in_files(&access, dataset, batch, leaves) {
        Err(of_files) if of_files.kind != Kind::Cancelled => in_table(&access, dataset, batch, leaves)
            .map_err(|of_table| of_table.cure(format!("By its files: {of_files}"))),
        outcome => outcome,
    }
}

fn in_files(access: &Arc<Access>, dataset: &str, batch: &Batch, leaves: &Leaves) -> Result<Leaves> {
    let in_its_files = |reading: &mut Reading| {
        (reading.mode, reading.batch_id, reading.partition_bytes) =
            (Mode::Batch, Some(batch.id.clone()), PARTITION_BYTES);
    };
    let load = load::own(access, dataset, in_its_files)?;
    let columns = Type::Struct(load.source.fields());
    let scan_of =
        |leaves: &Leaves| Scan { columns: Some(columns.with_leaves(leaves).fields().to_vec()), ..Scan::default() };
    let (mut found, mut rows) = (Leaves::new(), 0);
    for partition in choose::named(&load.route)?.plan(&load, &scan_of(leaves), Planning::default())? {
        let reader = Reader::open(Task::new(&load, &scan_of(&(leaves - &found)), partition))?;
        while let Some(values) = reader.next_batch()? {
            filled::note(&values, &mut found);
            rows += values.len() as u64;
            if leaves.is_subset(&found) {
                return Ok(leaves.clone());
            }
        }
    }
    if rows == 0 || batch.rows().is_some_and(|counted| counted > rows) {
        bail!(Data, "the files of batch {} lack some of its rows", batch.id);
    }
    Ok(leaves & &found)
}

fn in_table(access: &Arc<Access>, dataset: &str, batch: &Batch, leaves: &Leaves) -> Result<Leaves> {
    let platform = Platform::new(access)?;
    let is_alone = platform.batches(dataset)?.visible().iter().all(|other| other.id == batch.id);
    let look = || {
        let Some(table) = platform.dataset(dataset)?.table() else { return Ok(None) };
        let found = optional(session(access, |connection| rows_of(connection, &table, batch, is_alone)))?;
        Ok(found.filter(|(_, rows)| *rows > 0 && batch.rows().is_none_or(|counted| counted == *rows)))
    };
    let unseen = format!("Query Service does not show batch {}", batch.id);
    let (condition, _) = platform.watch(&unseen, TABLE_DELAY, look)?.ok_or_else(|| error!(Timeout, "{unseen}"))?;
    let mut source = load::own(access, dataset, |_| {})?.source;
    let used = Type::Struct(source.fields()).with_leaves(leaves);
    fields::confirm(access, &mut source, &used)?;
    let held = Vec::from_iter(source.held_part(&[], &used).iter().flat_map(Type::leaf_paths));
    let table = source.table().unwrap_or_default();
    session(access, |connection| {
        if !is_alone {
            connection.fetch(SHOW_SYSTEM_COLUMNS)?;
        }
        let mut found = Leaves::new();
        for paths in held.chunks(MOST_LEAVES) {
            let count = |(at, path)| format!("count(IF({}, 1, NULL)) AS aep_c{at}", has_value_at(&source, path));
            let counts = paths.iter().enumerate().map(count).collect::<Vec<_>>().join(", ");
            let sql = format!("SELECT {counts} FROM {} {} WHERE {condition}", table_name(table), table_alias(table));
            let row = connection.fetch(&sql)?.rows.pop().filter(|row| row.len() == paths.len());
            let row = row.ok_or_else(|| error!(Auth, "the answer leaves out a field, perhaps for an access label"))?;
            found.extend(
                paths.iter().zip(row).filter(|(_, count)| count.as_deref() != Some("0")).map(|(path, _)| path.clone()),
            );
        }
        Ok(found)
    })
}

/// The condition that picks a batch's rows, and how many it finds. A batch that `is_alone` in its table needs none.
fn rows_of(connection: &mut Connection, table: &str, batch: &Batch, is_alone: bool) -> Result<(String, u64)> {
    if is_alone {
        return Ok(("1 = 1".into(), connection.count(&format!("SELECT count(*) FROM {}", table_name(table)))?));
    }
    batch_rows::search(connection, table, &[&batch.id])?
        .ok_or_else(|| error!(Unsupported, "no column tells a row's batch"))
}

fn has_value_at(source: &Source, path: &LeafPath) -> String {
    let column = path.first().and_then(|name| source.find(name));
    column.map_or("FALSE".into(), |column| has_value(source.sql(column, &[]).text(), &column.field.ty, &path[1..], 0))
}

/// Whether a value has anything at a path inside it. `depth` is the number of arrays and maps around the value.
fn has_value(sql: &str, ty: &Type, path: &[String], depth: usize) -> String {
    let any = |list: &str, inner: &Type| {
        let element = format!("aep_e{depth}");
        format!("exists({list}, {element} -> {})", has_value(&element, inner, path, depth + 1))
    };
    match (ty, path.split_first().and_then(|(name, rest)| Some((types::find(ty.fields(), name)?, rest)))) {
        (Type::Array(element), _) => any(sql, element),
        (Type::Map(_, value), _) => any(&format!("map_values({sql})"), value),
        (_, Some((field, rest))) => {
            has_value(&format!("{sql}.{}", Dialect::QueryService.field(&field.name)), &field.ty, rest, depth)
        }
        (_, None) => format!("{sql} IS NOT NULL"),
    }
}
