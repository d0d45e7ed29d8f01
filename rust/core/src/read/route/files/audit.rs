//! Whether a dataset's files hold all of its rows, where Catalog's counts leave that open.
//!
//! | The doubt                                        | The files are read if                                          |
//! |--------------------------------------------------|----------------------------------------------------------------|
//! | Other batches stand in for one that is refused   | their counts add up to its count, and the table has that total |
//! | A batch's files are missing, or hold fewer rows  | the table has as many rows as all the files together           |
//!
//! A tenant without Query Service passes the first by Catalog's counts alone, and never passes the second.

use std::sync::Mutex;

use super::batch_files::{BatchFiles, DatasetFiles};
use crate::base::secret::fingerprint;
use crate::base::{cache, wait};
use crate::platform::batches::Batch;
use crate::platform::{Platform, optional};
use crate::read::resolved::Load;
use crate::read::route::parquet::{Listing, PLANNING_THREADS, Store, count_rows};
use crate::sql::table_name;
use crate::wire::session;
use crate::{Error, Kind, Result, bail, error};

const CURE: &str = "Use another route: mode=interactive, or batch-source=copy, ctas or export.";
/// How often the rows are counted, if the dataset changes each time.
const AUDITS: usize = 3;

/// The table's `count(*)`. The inner `Err` means that no session opens.
fn table_rows(load: &Load, dataset: &DatasetFiles) -> Result<Result<u64>> {
    let table = dataset.platform.dataset(dataset.id)?.table().ok_or_else(|| error!(Service, "it has no SQL table"))?;
    let mut has_logged_in = false;
    let rows = session(&load.access.with_retries(1), |connection| {
        has_logged_in = true;
        connection.count(&format!("SELECT count(*) FROM {}", table_name(&table)))
    });
    match rows {
        Err(error) if has_logged_in || error.kind == Kind::Cancelled => Err(error),
        outcome => Ok(outcome),
    }
}

/// Gives an error of the kind `Data` unless Catalog's counts can vouch for the files, once each is held to its own.
pub fn check_counts(load: &Load, dataset: &DatasetFiles, listed: &[BatchFiles]) -> Result<()> {
    let store = Store::open(None, dataset.platform.clone())?;
    let check = |BatchFiles { batch, listings, sources }: &BatchFiles| {
        let id = &batch.id;
        match (sources, batch.rows()) {
            (Some(sources), counted) => {
                let sum: Option<u64> = sources.iter().map(|source| source.rows().filter(|rows| *rows > 0)).sum();
                if sum.is_none() || sum != counted {
                    bail!(
                        Data,
                        "Data Access refuses batch {id}, and the batches that went into it do not add up to it"
                    );
                }
            }
            (None, Some(1..)) if !listings[0].files.is_empty() => {}
            (None, Some(0)) if !batch.had_input() => {}
            (None, None | Some(0)) if count_rows(&store, &listings[0].files)? > 0 => {}
            (None, _) => bail!(Data, "the files of batch {id} hold no rows"),
        }
        Ok(())
    };
    wait::parallel(listed, PLANNING_THREADS, check)?;
    if listed.iter().all(|files| files.sources.is_none()) {
        return Ok(());
    }
    match table_rows(load, dataset)? {
        Ok(rows) if Some(rows) == dataset.batches.rows() => {}
        Ok(_) => bail!(Data, "a compacted batch is read from the batches that went into it"),
        Err(cause) => log::info!("Only Catalog's counts vouch for a compacted batch's files: {cause}"),
    }
    Ok(())
}

/// The listings of some batches, each with the rows that its files hold. A file that has gone is left out.
fn counted(dataset: &DatasetFiles, batches: &[&Batch]) -> Result<Vec<Listing>> {
    let store = Store::open(None, dataset.platform.clone())?;
    let count = |listing: &Listing| {
        let mut counted = Listing { files: Vec::new(), rows: Some(0), ..listing.clone() };
        for file in &listing.files {
            if let Some(rows) = optional(count_rows(&store, std::slice::from_ref(file)))? {
                counted.files.push(file.clone());
                counted.rows = counted.rows.map(|before| before + rows);
            }
        }
        Ok(counted)
    };
    let listings: Vec<_> = dataset.list(batches, None)?.into_iter().flat_map(|files| files.listings).collect();
    wait::parallel(&listings, PLANNING_THREADS, count)
}

/// The listings that a load reads, if the table has just as many rows as all of the dataset's files. `doubt` is why
/// that must be asked.
pub fn by_footers(load: &Load, doubt: Error) -> Result<Vec<Listing>> {
    let platform = Platform::new(&load.access)?;
    let doubt = doubt.message.trim_end_matches("Try another route.").trim_end_matches([' ', '.']);
    let ids = |batches: Vec<&Batch>| batches.iter().map(|batch| batch.id.clone()).collect::<Vec<_>>();
    let mut audits = 0;
    loop {
        let dataset = DatasetFiles::of(&platform, load)?;
        let in_table = table_rows(load, &dataset).and_then(|rows| rows).map_err(|cause| match cause.kind {
            Kind::Cancelled => cause,
            _ => error!(Data, "{doubt}, and the table could not be counted: {cause}").cure(CURE),
        })?;
        let all = counted(&dataset, &dataset.batches.visible())?;
        let in_files: u64 = all.iter().filter_map(|listing| listing.rows).sum();
        if in_files == in_table {
            log::warn!("In {}, {doubt}. The files are read, since the table has {in_table} rows too", load.source.name);
            return if load.reading.batch_id.is_none() { Ok(all) } else { of_one_batch(load, &dataset, all, doubt) };
        }
        audits += 1;
        if audits == AUDITS || ids(platform.batches(dataset.id)?.visible()) == ids(dataset.batches.visible()) {
            bail!(Data, "{doubt}. The dataset's files hold {in_files} rows, and its table has {in_table}. {CURE}");
        }
    }
}

/// The listings for `batch-id`, which the audit vouches for only if they are among `all` that it counted.
fn of_one_batch(load: &Load, dataset: &DatasetFiles, all: Vec<Listing>, doubt: &str) -> Result<Vec<Listing>> {
    let own = counted(dataset, &dataset.chosen(load)?)?;
    if !own.iter().all(|listing| all.iter().any(|audited| audited.what == listing.what)) {
        bail!(Data, "{doubt}. It was compacted: use mode=interactive, or give its successor as `batch-id`.");
    }
    Ok(own)
}

/// The rows of each listing that an audit has vouched for.
#[derive(Default)]
struct Audited(Mutex<Vec<(String, Option<u64>)>>);

/// Judges a small batch, whose files only its task has opened. The tasks of a process share one audit.
pub fn check_in_task(load: &Load, listing: &Listing, found: u64) -> Result<()> {
    let Err(doubt) = listing.check(found) else { return Ok(()) };
    let key = fingerprint(&[&load.access.identity(), load.source.dataset.as_deref().unwrap_or_default()]);
    let (entry, claim) = (cache::entry::<Audited>(&key), (listing.what.clone(), Some(found)));
    let mut audited = wait::lock_slow(&entry.0)?;
    if !audited.contains(&claim) {
        *audited = by_footers(load, doubt.clone())?.into_iter().map(|listing| (listing.what, listing.rows)).collect();
    }
    if audited.contains(&claim) { Ok(()) } else { Err(doubt) }
}
