//! A settled scan of one load, or a pushed plan over several.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;

use super::jobs::FinishedJob;
use super::load::OpenLoad;
use crate::Result;
use crate::base::secret::fingerprint;
use crate::base::sync::lock;
use crate::plan::bare::Picks;
use crate::plan::scan::Scan;
use crate::plan::source::Source;
use crate::read::exec::row_or_columnar;
use crate::read::planning::plan_pushdown::{self, OfferedPlan};
use crate::read::planning::scan_description::{self, Description};
use crate::read::resolved::Load;

/// A scan of one load.
pub(super) struct Part {
    pub load: Arc<OpenLoad>,
    pub scan: Scan,
    /// The parts of the last plan in which the usage policies allowed this one.
    pub allowed_with: Mutex<Vec<PartKey>>,
}

/// Equal for equal scans of one load.
#[derive(Clone, PartialEq)]
pub(super) struct PartKey(String, Scan);

impl Part {
    pub fn key(&self) -> PartKey {
        PartKey(self.load.key.clone(), self.scan.bare())
    }
}

/// One of a plan's scans of a load. A pushed plan counts as the scans that it was made from.
pub struct Use {
    pub load: Arc<Load>,
    pub scan: Scan,
}

pub struct OpenScan {
    /// What the scan stands for: itself, or the leaves of a pushed plan. The first part's load remembers its jobs.
    pub(super) parts: Vec<Arc<Part>>,
    /// A pushed plan's statement, which is read with the first part's credentials and by its route.
    statement: Option<Source>,
    pub scan: Scan,
    /// Why the step above the scan stays in Spark.
    pub(super) reason: Mutex<Option<String>>,
    pub(super) may_be_shuffled: AtomicBool,
    gives_rows: OnceLock<bool>,
    /// When Spark first asked for the scan's rows. It may have cached them.
    pub(super) first_read: OnceLock<Instant>,
    /// The jobs whose files the scan's partitions read. An RDD may outlast the load's memory of them.
    pub(super) jobs_read: Mutex<Vec<Arc<FinishedJob>>>,
}

impl OpenScan {
    pub fn of_load(load: &Arc<OpenLoad>, scan: Scan) -> Arc<Self> {
        let part = Part { load: load.clone(), scan: scan.clone(), allowed_with: Mutex::default() };
        Self::new(vec![Arc::new(part)], None, scan)
    }

    pub(super) fn new(parts: Vec<Arc<Part>>, statement: Option<Source>, scan: Scan) -> Arc<Self> {
        let (reason, gives_rows, first_read, jobs_read) = Default::default();
        let may_be_shuffled = AtomicBool::new(true);
        Arc::new(Self { parts, statement, scan, reason, may_be_shuffled, gives_rows, first_read, jobs_read })
    }

    /// What the scan reads, with the newest credentials.
    pub fn load(&self) -> Arc<Load> {
        let first = self.parts[0].load.current();
        self.statement.as_ref().map_or(first.clone(), |statement| Arc::new(first.of(statement.clone())))
    }

    /// Spark runs equal scans once. Two loads may hold other rows, from their own jobs or in Spark's cache.
    pub fn describe(&self) -> Result<Description> {
        let described = scan_description::describe(&self.load(), &self.scan)?;
        let loads = self.parts.iter().map(|part| part.load.key.as_str());
        let identity: Vec<_> = loads.chain([described.fingerprint.as_str()]).collect();
        Ok(Description { fingerprint: fingerprint(&identity), ..described })
    }

    /// What `explain()` adds to the scan's description.
    pub fn remark(&self) -> String {
        lock(&self.reason).iter().map(|reason| format!(", left in Spark=[{reason}]")).collect()
    }

    /// The choice of rows or columns is fixed at first use, since several plans may share this scan.
    pub fn gives_rows(&self, is_taken_whole: bool) -> bool {
        *self.gives_rows.get_or_init(|| {
            let load = self.load();
            let choose = if is_taken_whole { row_or_columnar::gives_whole_rows } else { row_or_columnar::gives_rows };
            choose(load.reading.hand_over, &self.scan.fields(&load.source))
        })
    }

    /// For a projection of this scan alone: the path of each of its columns, if the scan had better give those itself.
    pub fn picks(&self, projection: OfferedPlan, is_for_write: bool) -> Result<Option<Vec<Vec<usize>>>> {
        let Some(Picks { paths, limit: None }) = plan_pushdown::picks(projection)? else { return Ok(None) };
        let load = self.load();
        let fields = self.scan.fields(&load.source);
        Ok(row_or_columnar::gives_picks(load.reading.hand_over, &fields, &paths, is_for_write).then_some(paths))
    }

    pub fn note_unshuffled(&self) {
        self.may_be_shuffled.store(false, SeqCst);
    }

    pub fn depends_on(&self, changes: &[String]) -> bool {
        self.parts.iter().any(|part| part.load.depends_on(changes))
    }

    /// When the oldest rows were read that the scan has given, or may take from an earlier job.
    pub fn oldest_read(&self) -> Option<Instant> {
        let remembered = self.parts.iter().flat_map(|part| part.load.jobs.finished());
        let jobs = remembered.chain(lock(&self.jobs_read).clone());
        jobs.map(|job| job.started).chain(self.first_read.get().copied()).min()
    }
}

/// The scans of single loads behind some scans. Equal scans of one load count once.
pub fn uses(scans: &[Arc<OpenScan>]) -> Vec<Use> {
    let (mut seen, mut uses) = (Vec::new(), Vec::new());
    for part in scans.iter().flat_map(|scan| &scan.parts) {
        if !seen.contains(&part.key()) {
            seen.push(part.key());
            uses.push(Use { load: part.load.current(), scan: part.scan.clone() });
        }
    }
    uses
}
