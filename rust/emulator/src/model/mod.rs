//! Datasets, batches and flows. A field that the emulator acts on has a type, and whatever else a client sends is kept
//! as it came. The JSON of a dataset or a batch is both what Catalog shows and the data folder's format.

mod batch;
mod dataset;
pub mod flow;
#[cfg(test)]
mod tests;

pub use batch::{Batch, Metrics, RelatedObject, Replay, ServedFiles, Status};
pub use dataset::{Dataset, Labels, SchemaRef, Size, Snapshot, batches_in};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// What the data folder keeps a file for.
pub trait Document: Serialize + DeserializeOwned {
    /// The folder of the files.
    const KIND: &str;

    fn id(&self) -> &str;
    fn sandbox(&self) -> &str;
}
