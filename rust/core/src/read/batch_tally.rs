//! A table's rows by the batch that each is in, from one aggregate.
//!
//! A row's batch is the first of its [system columns](super::batch_rows) whose value Catalog lists. So a compacted row
//! is in its successor wherever the table says so, and else in the batch that brought it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::Duration;

use super::batch_rows::candidates;
use super::resolved::Load;
use super::tenant::fields;
use crate::plan::scan::Scan;
use crate::plan::select;
use crate::plan::source::{BATCH_ID, Held};
use crate::platform::Platform;
use crate::platform::batches::Batches;
use crate::settings::Span;
use crate::sql::{LARGEST_LIMIT, Sql, alias, string_literal, table_name};
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS, session};
use crate::{Error, Result, bail, error};

/// How long Catalog may take to list a batch that the table has.
const LISTING_DELAY: Duration = Duration::from_secs(30);

/// A condition as SQL, given the SQL of a row's batch.
pub type Test<'a> = &'a dyn Fn(&str) -> Result<Sql>;

#[derive(Default)]
pub struct Tally {
    /// The SQL of each system column.
    columns: Vec<String>,
    groups: Vec<Group>,
}

/// The rows that have the same values in the system columns.
struct Group {
    ids: Vec<Option<String>>,
    rows: u64,
    /// For each column, the rows that pass the test if that column is their batch.
    matching: Vec<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counted {
    pub rows: u64,
    pub matching: u64,
}

impl Counted {
    pub fn add(&mut self, more: Self) {
        *self = Self { rows: self.rows + more.rows, matching: self.matching + more.matching };
    }
}

fn untold(table: &str) -> Error {
    error!(Unsupported, "no column of {table} tells a row's batch as Catalog lists it")
}

impl Tally {
    /// The error is a refusal if no column tells a row's batch.
    pub fn take(connection: &mut Connection, table: &str, span: &Span, test: Option<Test>) -> Result<Self> {
        connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
        let mut outcome = Err(untold(table));
        for columns in candidates(connection, &table_name(table))? {
            outcome = Self::by(columns, connection, &select::table(table, span), test);
            if !outcome.as_ref().is_err_and(Error::is_refusal) {
                break;
            }
        }
        outcome
    }

    fn by(columns: Vec<String>, connection: &mut Connection, from: &Sql, test: Option<Test>) -> Result<Self> {
        let mut items = [&columns[..], &["count(*)".into()]].concat();
        let tests = test.iter().flat_map(|test| columns.iter().map(|column| test(column)));
        items.extend(tests.collect::<Result<Vec<_>>>()?.iter().map(|test| format!("count(IF({test}, 1, NULL))")));
        items.dedup();
        let named: Vec<_> = items.iter().enumerate().map(|(at, item)| format!("{item} AS {}", alias(at))).collect();
        let (list, keys) = (named.join(", "), columns.join(", "));
        let result = connection.fetch(&format!("SELECT {list} FROM {from} GROUP BY {keys} LIMIT {LARGEST_LIMIT}"))?;
        if result.columns.len() != items.len() {
            bail!(Auth, "the count of each batch's rows leaves out a field, perhaps for an access label");
        }
        if result.rows.len() as u64 >= LARGEST_LIMIT {
            bail!(Unsupported, "the rows are in too many batches to be counted by one statement");
        }
        let group = |mut ids: Vec<Option<String>>| {
            let counts = ids.split_off(columns.len()).into_iter().map(|count| count?.parse().ok());
            let counts: Vec<u64> = counts.collect::<Option<_>>()?;
            let matching = (1..=columns.len()).map(|at| counts[at.min(counts.len() - 1)]).collect();
            Some(Group { ids, rows: counts[0], matching })
        };
        let groups = result.rows.into_iter().map(group).collect::<Option<_>>();
        Ok(Self { groups: groups.ok_or_else(|| error!(Service, "the server gave no answer to a count"))?, columns })
    }

    /// For each group, the column that tells its batch, and that batch. `None` means that some group has none.
    fn told(&self, batches: &Batches) -> Option<Vec<(usize, &str)>> {
        let listed: HashSet<_> = batches.all.iter().map(|batch| batch.id.as_str()).collect();
        let ids = self.groups.iter().map(|group| group.ids.iter().map(Option::as_deref).enumerate());
        ids.map(|mut ids| ids.find_map(|(at, id)| Some((at, id.filter(|id| listed.contains(id))?)))).collect()
    }

    /// `None` means that some rows are in no batch of the listing.
    pub fn by_batch(&self, batches: &Batches) -> Option<BTreeMap<String, Counted>> {
        let mut all = BTreeMap::<String, Counted>::new();
        for (group, (column, id)) in self.groups.iter().zip(self.told(batches)?) {
            all.entry(id.into()).or_default().add(Counted { rows: group.rows, matching: group.matching[column] });
        }
        Some(all)
    }

    /// The SQL that gives each row's batch. `None` means that there is no row to learn that from.
    fn column(&self, batches: &Batches) -> Option<String> {
        let told = self.told(batches)?;
        let (first, last) = (told.iter().min()?.0, told.iter().max()?.0);
        let (own, other) = (&self.columns[first], &self.columns[last]);
        if first == last {
            return Some(own.clone());
        }
        let ids: BTreeSet<_> = told.iter().filter(|(column, _)| *column == first).map(|(_, id)| *id).collect();
        let ids: Vec<_> = ids.into_iter().map(string_literal).collect();
        Some(format!("(CASE WHEN {own} IN ({}) THEN {own} ELSE {other} END)", Sql::join(&ids, ", ")))
    }
}

/// A listing that has the batch of every row of some tallies. The error is a refusal if there is none.
pub fn listing_for(platform: &Platform, dataset: &str, table: &str, tallies: &[&Tally]) -> Result<Batches> {
    let tells = |batches: &Batches| tallies.iter().all(|tally| tally.told(batches).is_some());
    let look = || Ok(Some(platform.batches(dataset)?).filter(tells));
    platform
        .watch("Catalog does not list a batch that the table has", LISTING_DELAY, look)?
        .ok_or_else(|| untold(table))
}

/// The SQL of `_batch_id` for a scan's rows. `None` means that the scan has no rows.
pub fn batch_column(load: &Load, scan: &Scan) -> Result<Option<String>> {
    let mut source = load.source.clone();
    fields::confirm(&load.access, &mut source, &scan.used_columns(&load.source))?;
    let (Some(dataset), Some(table), false) = (&source.dataset, source.table(), source.held == Held::NoTable) else {
        return Ok(None);
    };
    let find = || {
        let tally = session(&load.access, |connection| Tally::take(connection, table, &scan.span(&source), None))?;
        Ok(tally.column(&listing_for(&Platform::new(&load.access)?, dataset, table, &[&tally])?))
    };
    find().map_err(|error: Error| match error.is_refusal() {
        true => error.during(format!("`{BATCH_ID}`")).cure("Leave it out, or use mode=batch with batch-source=files."),
        false => error,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// Each group has three rows, of which one matches by the first column and two by the second.
    fn tally(groups: &[[&str; 2]]) -> Tally {
        let group =
            |ids: &[&str; 2]| Group { ids: ids.map(|id| Some(id.into())).into(), rows: 3, matching: vec![1, 2] };
        Tally { columns: vec!["stored".into(), "ingested".into()], groups: groups.iter().map(group).collect() }
    }

    fn listing() -> Batches {
        Batches::of(json!({"a": {}, "b": {}, "c": {}, "successor": {}}))
    }

    #[test]
    fn the_column_is_whichever_has_catalogs_ids() {
        assert_eq!(tally(&[["a", "x"], ["b", "y"]]).column(&listing()).unwrap(), "stored");
        assert_eq!(tally(&[["x", "a"], ["y", "b"]]).column(&listing()).unwrap(), "ingested");
        assert_eq!(
            tally(&[["successor", "a"], ["successor", "b"], ["x", "c"]]).column(&listing()).unwrap(),
            "(CASE WHEN stored IN ('successor') THEN stored ELSE ingested END)"
        );
        assert_eq!(tally(&[]).column(&listing()), None);
    }

    #[test]
    fn every_row_is_counted_for_one_batch_or_none_is() {
        let counts = tally(&[["successor", "a"], ["successor", "b"], ["x", "c"]]).by_batch(&listing()).unwrap();
        let expected = [("c", Counted { rows: 3, matching: 2 }), ("successor", Counted { rows: 6, matching: 2 })];
        assert_eq!(counts, expected.map(|(id, counted)| (id.to_owned(), counted)).into());
        assert_eq!(tally(&[["a", "x"], ["y", "z"]]).by_batch(&listing()), None);
    }
}
