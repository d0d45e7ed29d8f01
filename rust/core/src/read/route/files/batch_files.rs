//! The files that hold each batch's rows.
//!
//! Data Access refuses a batch that compaction has made, and still serves the batches that went into it.

use crate::base::wait;
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState, Batches};
use crate::platform::export::RemoteFile;
use crate::read::resolved::Load;
use crate::read::route::parquet::{Listing, PLANNING_THREADS, Store, count_rows};
use crate::{Kind, Result, bail, error};

/// Data Access's code for a batch that compaction has made.
const REFUSES_CONSOLIDATION: &str = "DTAC-4000";

pub struct DatasetFiles<'a> {
    pub platform: &'a Platform,
    pub id: &'a str,
    pub batches: Batches,
}

pub struct BatchFiles<'a> {
    pub batch: &'a Batch,
    /// The batch's own files, or those of each batch in `sources`.
    pub listings: Vec<Listing>,
    /// The batches that stand in for this one, if it was refused.
    pub sources: Option<Vec<&'a Batch>>,
}

impl<'a> DatasetFiles<'a> {
    pub fn of(platform: &'a Platform, load: &'a Load) -> Result<Self> {
        let id = load.source.dataset.as_ref().ok_or_else(|| error!(Internal, "files are read without a dataset"))?;
        let mut batches = platform.batches(id)?;
        if batches.is_compacting() {
            batches = platform.settled_batches(id)?;
        }
        if batches.all.is_empty() {
            // A dataset that has been deleted lists no batches either.
            platform.dataset(id)?;
        }
        Ok(Self { platform, id, batches })
    }

    /// The batches that a load reads.
    pub fn chosen(&self, load: &Load) -> Result<Vec<&Batch>> {
        let Some(id) = &load.reading.batch_id else { return Ok(self.batches.visible()) };
        let visible = self.batches.visible();
        let is_compacted = || self.batches.holders(id).iter().any(|holder| visible.iter().any(|one| one.id == *holder));
        match self.batches.find(id).filter(|batch| batch.state() == BatchState::Landed || is_compacted()) {
            Some(batch) => Ok(vec![batch]),
            None => bail!(Usage, "batch {id} holds none of the dataset's rows. Check `batch-id`."),
        }
    }

    /// With a limit, the first batches that count enough rows are all that is listed.
    pub fn list<'b>(&'b self, batches: &[&'b Batch], limit: Option<u64>) -> Result<Vec<BatchFiles<'b>>> {
        let batches = enough(batches, limit);
        let own = wait::parallel(batches, PLANNING_THREADS, |batch| self.own_files(batch))?;
        let with_sources = |(batch, own): (&&'b Batch, Option<Listing>)| {
            let sources = own.is_none().then(|| self.batches.compacted_from(batch));
            let needed = enough(sources.as_deref().unwrap_or_default(), limit);
            let inherited = wait::parallel(needed, PLANNING_THREADS, |source| self.own_files(source))?;
            // A source that is refused too holds no rows that could be read, which its count then shows.
            let inherited = needed
                .iter()
                .zip(inherited)
                .map(|(source, files)| files.unwrap_or_else(|| listing(source, Vec::new())));
            let mut listings: Vec<_> = own.into_iter().chain(inherited).collect();
            for file in listings.iter_mut().flat_map(|listing| &mut listing.files) {
                file.batch = Some(batch.id.clone());
            }
            Ok(BatchFiles { batch, listings, sources })
        };
        batches.iter().zip(own).map(with_sources).collect()
    }

    /// `None` means that Data Access refuses the batch, since compaction has made it.
    fn own_files(&self, batch: &Batch) -> Result<Option<Listing>> {
        let is_successor = || self.batches.successors().any(|successor| successor.id == batch.id);
        match self.platform.batch_files(&batch.id) {
            Err(error)
                if error.status == Some(400) && (error.message.contains(REFUSES_CONSOLIDATION) || is_successor()) =>
            {
                Ok(None)
            }
            Err(error) if error.kind == Kind::NotFound => Ok(Some(listing(batch, Vec::new()))),
            outcome => Ok(Some(listing(batch, outcome?))),
        }
    }
}

/// The rows that Data Access serves for one of a dataset's batches. `None` means that it refuses the batch, since
/// compaction has made it.
pub fn rows_in_own_files(platform: &Platform, dataset: &str, batch: &Batch) -> Result<Option<u64>> {
    let listing = DatasetFiles { platform, id: dataset, batches: Batches::default() }.own_files(batch)?;
    listing.map(|listing| count_rows(&Store::open(None, platform.clone())?, &listing.files)).transpose()
}

/// A count of 0 may only mean that nothing was counted.
fn listing(batch: &Batch, files: Vec<RemoteFile>) -> Listing {
    Listing::new(format!("batch {}", batch.id), files, batch.rows().filter(|rows| *rows > 0))
}

fn enough<'a, 'b>(batches: &'a [&'b Batch], limit: Option<u64>) -> &'a [&'b Batch] {
    let mut left = limit.unwrap_or(u64::MAX);
    let is_needed = |batch: &&&Batch| {
        let is_needed = left > 0;
        left = left.saturating_sub(batch.rows().unwrap_or(0));
        is_needed
    };
    &batches[..batches.iter().take_while(is_needed).count()]
}
