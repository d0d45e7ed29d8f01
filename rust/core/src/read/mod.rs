//! Reading: a source and a scan become partitions on the driver, and each partition becomes batches on an executor.

pub mod changes;
mod copy;
mod describe;
pub mod hidden;
pub mod interactive;
pub mod job;
pub mod load;
pub mod parquet;
pub mod queue;
pub mod snapshots;

use std::sync::{Arc, Mutex};

use arrow_array::{Array, StructArray};
use serde::{Deserialize, Serialize};

use crate::base::metrics::Metrics;
use crate::base::sync::lock;
use crate::base::wait::{self, Worker};
use crate::columns::conform::{Conformer, Wish};
pub use crate::plan::scan::{Scan, Step};
use crate::plan::source::Route;
pub use crate::plan::source::{Relation, Source};
use crate::platform::jobs::JobOutput;
use crate::sql::expr::Expr;
use crate::types::Field;
use crate::types::time::Zone;
use crate::{Result, error};
pub use describe::describe;
use hidden::Emptiness;
use queue::Queue;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Partition {
    Interactive(interactive::Share),
    Batch(parquet::Share),
}

/// `filters` come from a join, and `output` from the scan's remote job if it has one.
pub fn plan(
    source: &Source,
    scan: &Scan,
    filters: Vec<Expr>,
    output: Option<JobOutput>,
    parallelism: u64,
) -> Result<Vec<Partition>> {
    let partitions: Result<Vec<_>> =
        match source.route {
            Route::Interactive => interactive::plan(source, scan, filters)
                .map(|all| all.into_iter().map(Partition::Interactive).collect()),
            _ => parquet::plan(source, scan, output, parallelism)
                .map(|all| all.into_iter().map(Partition::Batch).collect()),
        };
    let partitions = partitions.map_err(|error| source.failure(error))?;
    if partitions.is_empty()
        && let Some(emptiness) = Emptiness::watch(source, scan, 1)
    {
        emptiness.end();
    }
    Ok(partitions)
}

#[derive(Deserialize)]
pub struct Task {
    source: Source,
    scan: Scan,
    partition: Partition,
}

/// Fetches and decodes on a thread of its own, while Spark consumes the batches before.
pub struct Reader {
    queue: Arc<Queue>,
    pub metrics: Arc<Metrics>,
    conversion: Option<Conversion>,
    emptiness: Mutex<Option<Emptiness>>,
    _worker: Worker<()>,
}

/// From the stored types to those of the user's schema. Doing it here, once, makes every route agree.
struct Conversion {
    conformer: Conformer,
    fields: Vec<Field>,
    operation: String,
}

impl Conversion {
    fn of(source: &Source, scan: &Scan) -> Result<Option<Self>> {
        let fields = scan.fields(source);
        if fields.iter().zip(scan.stored_fields(source)).all(|(wanted, stored)| wanted.ty.same_shape(&stored.ty)) {
            return Ok(None);
        }
        let name = scan.zone.as_deref().unwrap_or("UTC");
        let zone = Zone::named(name)
            .ok_or_else(|| error!(Usage, "the session's zone {name} is not known. Use an IANA name."))?;
        Ok(Some(Self { conformer: Conformer { zone }, fields, operation: format!("reading {}", source.name) }))
    }

    fn apply(&self, batch: &StructArray) -> Result<StructArray> {
        self.conformer.batch(batch, self.fields.iter().map(Wish::from)).map_err(|error| error.during(&self.operation))
    }
}

impl Reader {
    pub fn open(Task { source, scan, partition }: Task) -> Result<Self> {
        let (metrics, conversion) = (Arc::new(Metrics::default()), Conversion::of(&source, &scan)?);
        let emptiness = match &partition {
            Partition::Interactive(share) => share.parts().and_then(|parts| Emptiness::watch(&source, &scan, parts)),
            Partition::Batch(_) => Emptiness::watch(&source, &scan, 1),
        };
        let queue = Arc::new(Queue::new(&source.reading.spool, &metrics));
        let (sink, measured) = (queue.clone(), metrics.clone());
        let worker = Worker::spawn("aep-read", move || {
            let outcome = wait::contain(|| match partition {
                Partition::Interactive(share) => interactive::read(&source, scan, share, &sink, &measured),
                Partition::Batch(share) => parquet::read(&source, &scan, share, &sink, &measured),
            });
            sink.end(outcome.map_err(|error| source.failure(error)));
            Ok(())
        })?;
        Ok(Self { queue, metrics, conversion, emptiness: emptiness.into(), _worker: worker })
    }

    pub fn next_batch(&self) -> Result<Option<StructArray>> {
        let Some(batch) = self.queue.pop()? else {
            lock(&self.emptiness).take().into_iter().for_each(Emptiness::end);
            return Ok(None);
        };
        lock(&self.emptiness).iter_mut().for_each(|emptiness| emptiness.see(&batch));
        self.metrics.rows.add(batch.len() as u64);
        match &self.conversion {
            Some(conversion) => self.metrics.coding.time(|| conversion.apply(&batch)).map(Some),
            None => Ok(Some(batch)),
        }
    }
}
