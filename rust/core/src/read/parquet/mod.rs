//! Reads of Parquet files: a job's output, or a dataset's own.

mod decode;
mod footer;
mod rebase;
mod skip;
mod store;
mod windows;

use serde::{Deserialize, Serialize};

use super::copy::location::Location;
use super::job;
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::plan::select::{ROW_CAP, Select};
use crate::plan::source::{Route, Source};
use crate::platform::batches::{Batch, Stage};
use crate::platform::export::RemoteFile;
use crate::platform::jobs::JobOutput;
use crate::platform::{Platform, optional};
use crate::wire::session;
use crate::{Result, bail, error};
pub use decode::read;
use footer::Wanted;
use store::Store;

/// Requests under way at once while files are listed and their footers read.
pub const PLANNING_THREADS: usize = 16;
/// What opening a file costs, in bytes of reading.
const OPEN_COST: u64 = 256 << 10;
const SMALLEST_PARTITION: u64 = 4 << 20;

/// One task's row groups.
#[derive(Serialize, Deserialize)]
pub struct Share {
    /// `None` is the Data Access API.
    location: Option<Location>,
    pieces: Vec<Piece>,
}

#[derive(Serialize, Deserialize)]
struct Piece {
    file: RemoteFile,
    groups: Vec<Group>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Group {
    index: usize,
    rows: u64,
    /// The compressed bytes of the leaves that are needed.
    bytes: u64,
}

/// Files, and the rows that the platform says they hold.
struct Listing {
    what: String,
    files: Vec<RemoteFile>,
    rows: Option<u64>,
}

pub fn plan(source: &Source, scan: &Scan, output: Option<JobOutput>, parallelism: u64) -> Result<Vec<Share>> {
    let platform = Platform::new(&source.access)?;
    let (location, listings) = match &output {
        Some(output) => job_files(&platform, source, scan, output)?,
        None => (None, dataset_files(&platform, source)?),
    };
    let store = Store::open(location.as_ref(), platform)?;
    let files = listings.iter().enumerate().flat_map(|(at, listing)| listing.files.iter().map(move |file| (at, file)));
    let files: Vec<_> = files.filter(|(_, file)| is_data(&file.name)).collect();
    let wanted = Wanted::new(source, scan)?;
    let surveyed = wait::parallel(&files, PLANNING_THREADS, |(_, file)| footer::survey(&store, file, &wanted))?;
    let mut totals = vec![0; listings.len()];
    files.iter().zip(&surveyed).for_each(|((at, _), (rows, _))| totals[*at] += rows);
    for (Listing { what, rows, .. }, found) in listings.iter().zip(&totals) {
        if let Some(rows) = rows.filter(|rows| rows != found) {
            bail!(Data, "the files of {what} hold {found} rows, but the platform counted {rows}. Try another route.");
        }
    }
    if output.is_some() && totals == [ROW_CAP] {
        check_cap(source, scan)?;
    }
    let pieces = files.into_iter().zip(surveyed).map(|((_, file), (_, groups))| Piece { file: file.clone(), groups });
    let shares = balance(pieces.collect(), scan.limit, source.reading.partition_bytes, parallelism);
    Ok(shares.into_iter().map(|pieces| Share { location: location.clone(), pieces }).collect())
}

/// The rows that a scan gives now, by the server's own count.
fn count_now(source: &Source, scan: &Scan) -> Result<u64> {
    let select = Select::new(source, scan)?;
    let rows = session(&source.access, |connection| connection.count(&select.count()))?;
    Ok(rows.saturating_sub(scan.offset).min(scan.limit.unwrap_or(u64::MAX)))
}

/// Whether the row cap applies to jobs is not documented.
fn check_cap(source: &Source, scan: &Scan) -> Result<()> {
    if scan.limit != Some(ROW_CAP)
        && let rows = count_now(source, scan)?
        && rows > ROW_CAP
    {
        bail!(Data, "the job wrote {ROW_CAP} rows of {rows}, so it may be capped. Use batch-source=files.");
    }
    Ok(())
}

/// What a job left. With neither a count nor a file, nothing shows that it ran, so the server is asked for a count.
fn job_files(
    platform: &Platform,
    source: &Source,
    scan: &Scan,
    output: &JobOutput,
) -> Result<(Option<Location>, Vec<Listing>)> {
    let has_location = source.route == Route::Copy && (output.location.is_some() || output.rows.is_some());
    let location = has_location.then(|| Location::of(platform, source, output)).transpose()?;
    let list = |rows: Option<u64>| {
        let (files, rows) = match (&location, &output.dataset) {
            (Some(location), _) => (Store::open(Some(location), platform.clone())?.list()?, rows),
            (None, Some(dataset)) => job::created_files(platform, dataset, rows)?,
            (None, None) => (Vec::new(), rows),
        };
        Ok::<_, crate::Error>(Listing { what: "the job's output".into(), files, rows })
    };
    let mut listing = list(output.rows)?;
    if listing.rows.is_none() && !listing.files.iter().any(|file| is_data(&file.name)) {
        let rows = count_now(source, scan).map_err(|error| error.during("checking a job that left no rows"))?;
        if rows > 0 {
            listing = list(Some(rows))?;
        }
    }
    Ok((location, vec![listing]))
}

fn dataset_files(platform: &Platform, source: &Source) -> Result<Vec<Listing>> {
    let dataset = source.dataset.as_ref().ok_or_else(|| error!(Internal, "files are read without a dataset"))?;
    let mut batches = platform.batches(dataset)?;
    if batches.is_compacting() {
        batches = platform.settled_batches(dataset)?;
    }
    if batches.all.is_empty() {
        // A dataset that has been deleted lists no batches either.
        platform.dataset(dataset)?;
    }
    let mut chosen = batches.visible();
    if let Some(id) = &source.reading.batch_id {
        chosen = batches.all.iter().filter(|batch| batch.id == *id && batch.stage() == Stage::Landed).collect();
        if chosen.is_empty() {
            bail!(
                Usage,
                "batch {id} has no files of its own. Check `batch-id`; if it was compacted, use mode=interactive."
            );
        }
    }
    let list = |batch: &&Batch| {
        let (id, rows) = (&batch.id, batch.rows());
        // A count of 0 may only mean that nothing was counted, so its files are looked for all the same.
        let files = match rows {
            Some(0) => optional(platform.batch_files(id))?.unwrap_or_default(),
            _ => platform.batch_files(id)?,
        };
        if rows.is_none() && files.is_empty() {
            bail!(Data, "batch {id} has neither files nor a row count, so rows may be missing. Try another route.");
        }
        Ok(Listing { what: format!("batch {id}"), files, rows: rows.filter(|rows| *rows > 0) })
    };
    wait::parallel(&chosen, PLANNING_THREADS, list)
}

/// Leaves out what Hadoop's committers put beside the data: `_SUCCESS`, checksums and `_temporary`.
fn is_data(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    let is_marker = name.is_empty() || name.starts_with('.') || name.starts_with('_') && !name.ends_with(".parquet");
    !is_marker && !path.split('/').any(|folder| folder == "_temporary")
}

/// Cuts the row groups, in order, into runs of about equal bytes. With a limit, it stops once there are enough rows.
fn balance(pieces: Vec<Piece>, limit: Option<u64>, most_bytes: u64, parallelism: u64) -> Vec<Vec<Piece>> {
    let mut left = limit.unwrap_or(u64::MAX);
    let mut groups = Vec::new();
    for (at, piece) in pieces.iter().enumerate() {
        for (nth, group) in piece.groups.iter().enumerate() {
            if left > 0 {
                groups.push((at, *group, 1 + group.bytes + group.rows / 8 + if nth == 0 { OPEN_COST } else { 0 }));
            }
            left = left.saturating_sub(group.rows);
        }
    }
    let total: u64 = groups.iter().map(|(.., weight)| weight).sum();
    let count = total.div_ceil(most_bytes).max(parallelism.min(total / SMALLEST_PARTITION)).max(1);
    let (mut shares, mut before, mut last) = (Vec::<Vec<Piece>>::new(), 0, None);
    for (at, group, weight) in groups {
        // A group goes to the share that holds its middle.
        let share = u128::from(before + weight / 2) * u128::from(count) / u128::from(total);
        before += weight;
        if last.is_none_or(|(earlier, _)| earlier != share) {
            shares.push(Vec::new());
        }
        let current = shares.len() - 1;
        match shares[current].last_mut() {
            Some(piece) if last == Some((share, at)) => piece.groups.push(group),
            _ => shares[current].push(Piece { file: pieces[at].file.clone(), groups: vec![group] }),
        }
        last = Some((share, at));
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_group_is_planned_once_in_order_and_shares_are_even() {
        let mut rng = fastrand::Rng::with_seed(9);
        for _ in 0..200 {
            let piece = |at: usize| Piece {
                file: RemoteFile { folder: String::new(), name: at.to_string(), bytes: 0 },
                groups: (0..rng.usize(..6)).map(|index| Group { index, rows: 1, bytes: rng.u64(..8 << 20) }).collect(),
            };
            let pieces: Vec<_> = (0..20).map(piece).collect();
            let names =
                |piece: &Piece| piece.groups.iter().map(|g| (piece.file.name.clone(), g.index)).collect::<Vec<_>>();
            let expected: Vec<_> = pieces.iter().flat_map(names).collect();
            let shares = balance(pieces, None, 32 << 20, 2);
            assert_eq!(shares.iter().flatten().flat_map(names).collect::<Vec<_>>(), expected);
            let bytes = |share: &Vec<Piece>| share.iter().flat_map(|p| &p.groups).map(|group| group.bytes).sum::<u64>();
            assert!(shares.iter().all(|share| bytes(share) <= (32 + 9) << 20));
        }
    }
}
