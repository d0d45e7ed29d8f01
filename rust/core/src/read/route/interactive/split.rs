//! A scan's partitions: one, or with `num-partitions` several, by a hash of each row on one snapshot.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::plan::scan::Scan;
use crate::plan::select::Select;
use crate::plan::source::Source;
use crate::read::batch_tally;
use crate::read::resolved::Load;
use crate::read::route::{Partition, Planning};
use crate::read::snapshots::history;
use crate::settings::Span;
use crate::sql::Sql;
use crate::sql::expr::Expr;
use crate::sql::template::sql;
use crate::types::Type;
use crate::wire::session;

const HASHED_LEAVES: usize = 8;

/// One connection's part of a scan.
#[derive(Serialize, Deserialize)]
pub struct Share {
    pub span: Span,
    /// The snapshots of a plan's tables.
    pub pins: BTreeMap<String, i64>,
    pub condition: Option<Sql>,
    /// The filters that a join's keys give.
    pub filters: Vec<Expr>,
    /// The SQL of `_batch_id`, if the scan uses that.
    pub batch_column: Option<String>,
}

pub fn plan(load: &Load, scan: &Scan, Planning { filters, may_rerun, .. }: &Planning) -> Result<Vec<Partition>> {
    let (source, parts, mut pinned) = (&mut load.source.clone(), load.reading.num_partitions, scan.clone());
    if scan.uses_batch_id(source) {
        source.batch_column = batch_tally::batch_column(load, scan)?;
        if source.batch_column.is_none() {
            return Ok(Vec::new());
        }
    }
    let splits = parts > 1 && scan.is_plain() && source.table().is_some() && !scan.fields(source).is_empty();
    // A partition that ran again on a later snapshot would leave the reducers with parts of two answers.
    let can_pin = source.table().is_some() || source.statement().is_some();
    if (splits || *may_rerun && can_pin && scan.limit != Some(1)) && scan.span(source).until.is_none() {
        session(&load.access, |connection| history::pin(load, &mut pinned, connection))?;
    }
    let span = pinned.span(source);
    let partition = |among: u32, condition| {
        let (pins, batch_column) = (pinned.pins.clone(), source.batch_column.clone());
        let share = Share { span: span.clone(), pins, condition, filters: filters.to_vec(), batch_column };
        Partition::new(filters.is_empty().then_some(among), share)
    };
    if !splits || span.until.is_none() {
        if parts > 1 {
            log::info!("One partition reads {}: only plain rows of a table with snapshots can be split", source.name);
        }
        return Ok(vec![partition(1, None)]);
    }
    let hash = sql!("pmod({}, {parts})", Sql::call("hash", &hashed(source, scan)?); parts);
    Ok((0..parts).map(|part| partition(parts, Some(sql!("({hash} = {part})"; hash, part)))).collect())
}

/// The shallowest scalar leaves that the scan reads: any other may have an access label, and then cannot be named.
/// `hash` is never null, so every row has a partition.
fn hashed(source: &Source, scan: &Scan) -> Result<Vec<Sql>> {
    let held = source.held_part(&[], &Type::Struct(scan.stored_fields(source)));
    let read =
        held.iter().flat_map(Type::fields).filter_map(|field| Some((source.find(&field.name)?, vec![], &field.ty)));
    let (mut pending, mut leaves) = (read.collect::<VecDeque<_>>(), Vec::new());
    while let Some((column, path, ty)) = pending.pop_front().filter(|_| leaves.len() < HASHED_LEAVES) {
        let inner = ty
            .fields()
            .iter()
            .map(|field| (column, [&path[..], std::slice::from_ref(&field.name)].concat(), &field.ty));
        pending.extend(inner);
        if !ty.is_nested() {
            leaves.push(source.sql(column, &path));
        }
    }
    if leaves.is_empty() {
        leaves.extend(Select::new(source, scan)?.items().iter().take(HASHED_LEAVES).map(|(value, _)| value.clone()));
    }
    Ok(leaves)
}
