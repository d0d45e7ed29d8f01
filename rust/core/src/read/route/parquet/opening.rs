//! A task's pieces as files that are ready to decode. Small files are fetched whole, and many at a time, since their
//! cost is all in the round trip.

use std::sync::Arc;

use super::footer::{self, Wanted, in_file};
use super::listing::{Listing, is_small};
use super::store::Store;
use super::{Group, Piece};
use crate::Result;
use crate::base::wait;
use crate::platform::export::RemoteFile;
use crate::platform::optional;

const THREADS: usize = 16;
/// The pieces that are held in memory at once.
const PIECES: usize = 32;

/// Judges a listing by the rows that its files hold.
type Check<'a> = &'a (dyn Fn(&Listing, u64) -> Result<()> + Sync);

pub struct Opened {
    /// Serves the file's bytes.
    pub store: Arc<Store>,
    pub file: RemoteFile,
    pub groups: Vec<Group>,
}

/// Gives each file to `take`, in order.
pub fn for_each(
    store: &Arc<Store>,
    pieces: &[Piece],
    wanted: &Wanted,
    check: Check,
    mut take: impl FnMut(Opened) -> Result<()>,
) -> Result<()> {
    pieces.chunks(PIECES).try_for_each(|pieces| {
        let opened = wait::parallel(pieces, THREADS, |piece| open(store, piece, wanted, check))?;
        opened.into_iter().flatten().try_for_each(&mut take)
    })
}

fn open(store: &Arc<Store>, piece: &Piece, wanted: &Wanted, check: Check) -> Result<Vec<Opened>> {
    // A count needs only footers.
    let store_of = |file: &RemoteFile| match is_small(file) && !wanted.fields.is_empty() {
        true => store.holding(file).map(Arc::new).map_err(|error| in_file(error, file)),
        false => Ok(store.clone()),
    };
    let listing = match piece {
        Piece::Groups { file, groups } => {
            return Ok(vec![Opened { store: store_of(file)?, file: file.clone(), groups: groups.clone() }]);
        }
        Piece::Unopened(listing) => listing,
    };
    let (mut opened, mut found) = (Vec::new(), 0);
    for file in &listing.files {
        let surveyed =
            store_of(file).and_then(|store| Ok((footer::survey(footer::fetch(&store, file), file, wanted)?, store)));
        // A file that has gone shows in the count.
        let Some(((rows, groups), store)) = optional(surveyed)? else { continue };
        found += rows;
        opened.push(Opened { store, file: file.clone(), groups });
    }
    check(listing, found).map(|()| opened)
}
