//! Reads of Parquet files, for every route but the interactive one.

mod decode;
mod footer;
mod kept;
mod listing;
mod location;
mod opening;
mod output;
mod rebase;
mod repair;
mod row_filter;
mod skip;
mod store;
mod windows;

use serde::{Deserialize, Serialize};

use super::{Partition, Planning};
use crate::Result;
use crate::base::wait;
use crate::plan::scan::Scan;
use crate::platform::Platform;
use crate::platform::export::RemoteFile;
use crate::read::resolved::Load;
pub use decode::{read, read_checking};
use footer::Wanted;
pub use kept::KeptFiles;
pub use listing::Listing;
pub use location::{Cloud, Location, Options, given_options, has_credentials};
pub use output::{OUTPUT, plan_output};
pub use store::{CURE, Store};

/// Requests under way at once while files are listed and their footers read.
pub const PLANNING_THREADS: usize = 32;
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
enum Piece {
    Groups {
        file: RemoteFile,
        groups: Vec<Group>,
    },
    /// A small batch. Its footers would cost the driver as many requests as its rows cost a task, so the task checks it.
    Unopened(Listing),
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
    /// The rows in all of the files that were opened, those of skipped row groups too.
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
    let opened = listings.iter().filter(|listing| !listing.is_left_to_task);
    let files: Vec<_> = opened.flat_map(|listing| &listing.files).collect();
    let wanted = Wanted::new(&load.source, scan, planning.shared.as_ref())?;
    let survey =
        |file: &&RemoteFile| footer::survey(planning.kept.footer(file, || footer::fetch(&store, file)), file, &wanted);
    let mut surveyed = wait::parallel(&files, PLANNING_THREADS, survey)?.into_iter();
    let (mut pieces, mut rows) = (Vec::new(), 0);
    for listing in listings {
        if listing.is_left_to_task {
            pieces.push(Piece::Unopened(listing.clone()));
            continue;
        }
        let (counts, groups): (Vec<u64>, Vec<_>) = surveyed.by_ref().take(listing.files.len()).unzip();
        listing.check(counts.iter().sum())?;
        rows += counts.iter().sum::<u64>();
        pieces.extend(listing.files.iter().cloned().zip(groups).map(|(file, groups)| Piece::Groups { file, groups }));
    }
    // The files of another scan's job have more rows than this one's, and in any order.
    let limit = scan.limit.filter(|_| planning.shared.is_none() || scan.rechecked.is_empty());
    let mut shares = balance(pieces, limit, load.reading.partition_bytes, planning.parallelism);
    // No partition at all tells the shim that the shared files are empty.
    if shares.is_empty() && planning.shared.is_some() && rows > 0 {
        shares.push(Vec::new());
    }
    // A task may give no rows of shared files, which then says nothing of the table.
    let among = (planning.shared.is_none() || rows == 0).then_some(1);
    let partition =
        |pieces| Partition::new(among, Share { location: location.clone(), shared: planning.shared.clone(), pieces });
    Ok(Planned { partitions: shares.into_iter().map(partition).collect(), rows })
}

/// The rows in some files, by their footers.
pub fn count_rows(store: &Store, files: &[RemoteFile]) -> Result<u64> {
    let count = |file: &RemoteFile| Ok(footer::survey(footer::fetch(store, file), file, &Wanted::default())?.0);
    Ok(wait::parallel(files, PLANNING_THREADS, count)?.iter().sum())
}

/// Cuts the row groups, in order, into runs of about equal bytes. With a limit, it stops once there are enough rows.
fn balance(pieces: Vec<Piece>, limit: Option<u64>, most_bytes: u64, parallelism: u64) -> Vec<Vec<Piece>> {
    let (mut left, mut units) = (limit.unwrap_or(u64::MAX), Vec::new());
    for (unit, rows, weight) in pieces.into_iter().flat_map(Piece::units) {
        if left > 0 {
            units.push((unit, weight));
        }
        left = left.saturating_sub(rows);
    }
    let total: u64 = units.iter().map(|(_, weight)| weight).sum();
    let count = total.div_ceil(most_bytes).max(parallelism.min(total / SMALLEST_PARTITION)).max(1);
    let (mut shares, mut before, mut last) = (Vec::<Vec<Piece>>::new(), 0, None);
    for (unit, weight) in units {
        // A unit goes to the share that holds its middle.
        let share = u128::from(before + weight / 2) * u128::from(count) / u128::from(total);
        before += weight;
        if last.replace(share) != Some(share) {
            shares.push(Vec::new());
        }
        let current = shares.len() - 1;
        match (shares[current].last_mut(), unit) {
            (Some(Piece::Groups { file, groups }), Piece::Groups { file: next, groups: more }) if *file == next => {
                groups.extend(more)
            }
            (_, unit) => shares[current].push(unit),
        }
    }
    shares
}

impl Piece {
    /// The parts that tasks can share, each with the least rows that it has and with the cost of reading it.
    fn units(self) -> Vec<(Self, u64, u64)> {
        match self {
            Self::Unopened(listing) => {
                let weight = 1 + listing.files.iter().map(|file| file.bytes + OPEN_COST).sum::<u64>();
                let rows = listing.rows.unwrap_or(0);
                vec![(Self::Unopened(listing), rows, weight)]
            }
            Self::Groups { file, groups } => {
                let unit = |(nth, group): (usize, Group)| {
                    let weight = 1 + group.bytes + group.rows / 8 + if nth == 0 { OPEN_COST } else { 0 };
                    (Self::Groups { file: file.clone(), groups: vec![group] }, group.rows, weight)
                };
                groups.into_iter().enumerate().map(unit).collect()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_group_is_planned_once_in_order_and_shares_are_even() {
        let mut rng = fastrand::Rng::with_seed(9);
        for _ in 0..200 {
            let piece = |at: usize| Piece::Groups {
                file: RemoteFile { folder: String::new(), name: at.to_string(), bytes: 0, batch: None },
                groups: (0..rng.usize(..6)).map(|index| Group { index, rows: 1, bytes: rng.u64(..8 << 20) }).collect(),
            };
            let pieces: Vec<_> = (0..20).map(piece).collect();
            let names = |piece: &Piece| {
                let Piece::Groups { file, groups } = piece else { unreachable!() };
                groups.iter().map(|group| (file.name.clone(), group.index, group.bytes)).collect::<Vec<_>>()
            };
            let expected: Vec<_> = pieces.iter().flat_map(names).collect();
            let shares = balance(pieces, None, 32 << 20, 2);
            assert_eq!(shares.iter().flatten().flat_map(names).collect::<Vec<_>>(), expected);
            let bytes = |share: &Vec<Piece>| share.iter().flat_map(names).map(|(.., bytes)| bytes).sum::<u64>();
            assert!(shares.iter().all(|share| bytes(share) <= (32 + 9) << 20));
        }
    }
}
