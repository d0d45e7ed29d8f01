//! Reads of Parquet files, for every route but the interactive one.

mod decode;
mod footer;
mod listing;
mod location;
mod output;
mod rebase;
mod repair;
mod skip;
mod store;
mod windows;

use serde::{Deserialize, Serialize};

use super::{Partition, Planning};
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::platform::Platform;
use crate::platform::export::RemoteFile;
use crate::read::resolved::Load;
use crate::{Result, bail};
pub use decode::read;
use footer::Wanted;
pub use listing::Listing;
pub use location::{Cloud, Location, Options, given_options, has_credentials};
pub use output::{OUTPUT, plan_output};
pub use store::{CURE, Store};

/// Requests under way at once while files are listed and their footers read.
pub const PLANNING_THREADS: usize = 16;
/// What opening a file costs, in bytes of reading.
const OPEN_COST: u64 = 256 << 10;
const SMALLEST_PARTITION: u64 = 4 << 20;

/// One task's row groups.
#[derive(Serialize, Deserialize)]
struct Share {
    /// `None` is the Data Access API.
    location: Option<Location>,
    /// The scan of the job that made the files, if it was for more than this one.
    shared: Option<Scan>,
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

pub struct Planned {
    pub partitions: Vec<Partition>,
    /// The rows in all of the files, those of skipped row groups too.
    pub rows: u64,
}

/// Checks the files against their counts, and shares out their row groups. No `location` is the Data Access API.
pub fn plan(
    load: &Load,
    scan: &Scan,
    planning: &Planning,
    location: Option<Location>,
    listings: &[Listing],
) -> Result<Planned> {
    let store = Store::open(location.as_ref(), Platform::new(&load.access)?)?;
    let files = listings.iter().enumerate().flat_map(|(at, listing)| listing.files.iter().map(move |file| (at, file)));
    let files: Vec<_> = files.collect();
    let wanted = Wanted::new(&load.source, scan, planning.shared.as_ref())?;
    let surveyed = wait::parallel(&files, PLANNING_THREADS, |(_, file)| footer::survey(&store, file, &wanted))?;
    let mut totals = vec![0; listings.len()];
    files.iter().zip(&surveyed).for_each(|((at, _), (rows, _))| totals[*at] += rows);
    for (Listing { what, rows, .. }, found) in listings.iter().zip(&totals) {
        if let Some(rows) = rows.filter(|rows| rows != found) {
            bail!(Data, "the files of {what} hold {found} rows, but the platform counted {rows}. Try another route.");
        }
    }
    let pieces = files.into_iter().zip(surveyed).map(|((_, file), (_, groups))| Piece { file: file.clone(), groups });
    // The files of another scan's job have more rows than this one's, and in any order.
    let limit = scan.limit.filter(|_| planning.shared.is_none() || scan.order.is_empty() && scan.rechecked.is_empty());
    let mut shares = balance(pieces.collect(), limit, load.reading.partition_bytes, planning.parallelism);
    // No partition at all tells the shim that the shared files are empty.
    if shares.is_empty() && planning.shared.is_some() && totals.iter().any(|rows| *rows > 0) {
        shares.push(Vec::new());
    }
    let partition =
        |pieces| Partition::new(Some(1), Share { location: location.clone(), shared: planning.shared.clone(), pieces });
    Ok(Planned { partitions: shares.into_iter().map(partition).collect(), rows: totals.iter().sum() })
}

/// The rows in some files, by their footers.
pub fn count_rows(store: &Store, files: &[RemoteFile]) -> Result<u64> {
    let count = |file: &RemoteFile| Ok(footer::survey(store, file, &Wanted::default())?.0);
    Ok(wait::parallel(files, PLANNING_THREADS, count)?.iter().sum())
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
