//! One task's read.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use arrow_array::{Array, StructArray};
use serde::{Deserialize, Serialize};

use super::row_or_columnar::RowBlocks;
use crate::Result;
use crate::base::metrics::Metrics;
use crate::base::sync::lock;
use crate::base::wait::{self, Worker};
use crate::columns::conform::{Conformer, Wish};
use crate::columns::{picks, views};
use crate::plan::scan::Scan;
use crate::plan::source::Source;
use crate::read::diagnostics::empty_result::Emptiness;
use crate::read::resolved::Load;
use crate::read::route::Partition;
use crate::read::route::queue::Queue;
use crate::read::route::{choose, ipc};
use crate::types::Field;
use crate::types::time::Zone;

/// What every task of a scan needs, beside its partition.
#[derive(Serialize, Deserialize)]
pub struct Reading {
    pub load: Arc<Load>,
    pub scan: Scan,
}

/// One partition to read.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "ReadTask"))]
#[serde(deny_unknown_fields)]
pub struct Task {
    reading: Reading,
    partition: Partition,
    as_rows: bool,
    /// The fields to give as columns of their own, in place of the scan's columns.
    picks: Option<Vec<Vec<usize>>>,
}

impl Task {
    /// A task that gives columns.
    pub fn new(load: &Load, scan: &Scan, partition: Partition) -> Self {
        let reading = Reading { load: Arc::new(load.clone()), scan: scan.clone() };
        Self { reading, partition, as_rows: false, picks: None }
    }
}

/// Fetches and decodes on a thread of its own, while Spark consumes the batches before.
pub struct Reader {
    queue: Arc<Queue>,
    pub metrics: Arc<Metrics>,
    conversion: Option<Conversion>,
    /// The parts of a batch that wait for their conversion.
    unconverted: Mutex<VecDeque<StructArray>>,
    emptiness: Mutex<Option<Emptiness>>,
    picks: Option<Vec<Vec<usize>>>,
    blocks: Option<Mutex<RowBlocks>>,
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
        let zone = Zone::of_session(scan.zone.as_deref().unwrap_or("UTC"))?;
        Ok(Some(Self { conformer: Conformer { zone }, fields, operation: format!("reading {}", source.name) }))
    }

    fn apply(&self, batch: &StructArray) -> Result<StructArray> {
        self.conformer.batch(batch, self.fields.iter().map(Wish::from)).map_err(|error| error.during(&self.operation))
    }
}

impl Reader {
    pub fn open(Task { reading: Reading { load, scan }, partition, as_rows, picks }: Task) -> Result<Self> {
        let load = match &partition.route {
            Some(route) => Arc::new(load.by(route, choose::named(route)?.abilities())),
            None => load,
        };
        let (metrics, conversion) = (Arc::new(Metrics::default()), Conversion::of(&load.source, &scan)?);
        let emptiness = partition.among.and_then(|parts| Emptiness::watch(&load.source, &scan, parts));
        let (route, queue) = (choose::named(&load.route)?, Arc::new(Queue::new(&load.reading.spool, &metrics)));
        let (sink, measured) = (queue.clone(), metrics.clone());
        let worker = Worker::spawn("aep-read", move || {
            let outcome = wait::contain(|| match &partition.peeked {
                Some(batches) => batches.iter().try_for_each(|batch| sink.push(ipc::from_text(batch)?)),
                None => route.read(&load, scan, partition, &sink, &measured),
            });
            sink.end(outcome.map_err(|error| load.failure(error)));
            Ok(())
        })?;
        Ok(Self {
            queue,
            metrics,
            conversion,
            unconverted: Mutex::default(),
            emptiness: emptiness.into(),
            picks,
            blocks: as_rows.then(Mutex::default),
            _worker: worker,
        })
    }

    pub fn next_batch(&self) -> Result<Option<StructArray>> {
        let Some(blocks) = &self.blocks else { return self.next_columns() };
        let mut blocks = lock(blocks);
        if blocks.is_empty() {
            let batch = self.next_columns()?;
            self.metrics.coding.time(|| blocks.fill(batch))?;
        }
        self.metrics.coding.time(|| blocks.take())
    }

    /// The file that the last batch came from, if the route reads files.
    pub fn file(&self) -> Option<String> {
        self.queue.file()
    }

    fn next_columns(&self) -> Result<Option<StructArray>> {
        let batch = self.next_converted()?;
        let Some(paths) = &self.picks else { return Ok(batch) };
        batch.map(|batch| picks::pick(&batch, paths)).transpose()
    }

    fn next_converted(&self) -> Result<Option<StructArray>> {
        let Some(conversion) = &self.conversion else { return self.next_stored() };
        let mut parts = lock(&self.unconverted);
        if parts.is_empty() {
            parts.extend(self.next_stored()?.into_iter().flat_map(views::bounded));
        }
        self.metrics.coding.time(|| parts.pop_front().map(|part| conversion.apply(&part)).transpose())
    }

    fn next_stored(&self) -> Result<Option<StructArray>> {
        let Some(batch) = self.queue.pop()? else {
            lock(&self.emptiness).take().into_iter().for_each(Emptiness::end);
            return Ok(None);
        };
        lock(&self.emptiness).iter_mut().for_each(|emptiness| emptiness.see(&batch));
        self.metrics.rows.add(batch.len() as u64);
        Ok(Some(batch))
    }
}
