//! Listing a dataset's batches.
//!
//! Most datasets take one request. On a busy one, a listing of everything times out, while one of a month, newest
//! first, is quick. So a listing that is slow or long is cut into windows of time, and a window that times out is halved.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::batches::{Batch, BatchState, Batches, PROPERTIES};
use super::catalog::PAGE;
use super::changes::is_recent;
use super::http::Request;
use super::memory::{Fact, Memory, PROVED};
use super::{Platform, optional};
use crate::base::limits;
use crate::base::retry::{Progress, poll};
use crate::base::wait::{self, now_ms};
use crate::{Kind, Result, bail, error};

const MONTH_MS: i64 = 30 * 86_400_000;
const WINDOWS_AT_ONCE: usize = 8;
const MOST_WINDOWS: i64 = 120;
/// After so many halvings in which neither half answers, the window's size is not the cause.
const VAIN_HALVINGS: u32 = 10;
const SAMPLED_BATCHES: usize = 20;
/// How long before it lands a batch may have been opened, in milliseconds.
pub const LONGEST_INGESTION: i64 = 7 * 86_400_000;

/// The batches created from one time until just before another, in milliseconds since 1970.
#[derive(Clone, Copy)]
struct Window {
    from: i64,
    to: i64,
}

impl Window {
    /// Its end is so far ahead that no clock matters.
    fn since(from: i64) -> Self {
        Self { from, to: now_ms() + 12 * MONTH_MS }
    }

    fn halves(self) -> Option<[Self; 2]> {
        let middle = self.from.midpoint(self.to.min(now_ms()));
        (self.from < middle && middle < self.to).then_some([Self { from: middle, ..self }, Self { to: middle, ..self }])
    }

    /// Parts that cover all of it: what is older than the dataset, which should be nothing, and the rest by months.
    fn parts(self, created: Option<i64>) -> Vec<Self> {
        let now = now_ms().min(self.to);
        let first = created.unwrap_or(now - MOST_WINDOWS * MONTH_MS).clamp(self.from, now.max(self.from));
        let count = ((now - first) / MONTH_MS + 1).clamp(WINDOWS_AT_ONCE as i64, MOST_WINDOWS);
        let inner = (0..count).map(|at| first + (now - first).max(0) * at / count);
        let bounds = Vec::from_iter(inner.chain([self.from, self.to]).collect::<BTreeSet<_>>());
        bounds.windows(2).rev().map(|pair| Self { from: pair[0], to: pair[1] }).collect()
    }
}

/// What tells whether a dataset's rows have changed.
pub struct LastChange {
    /// Text that changes whenever a batch lands, or is replaced, reverted or compacted.
    pub version: String,
    /// When that last happened, in milliseconds since 1970. `None` means that no batch has landed, or has a time.
    pub at: Option<i64>,
    pub has_ever_landed: bool,
}

/// One listing. It has batches of every status: whether Catalog's filter knows the synonyms is not documented.
struct Lister<'a> {
    platform: &'a Platform,
    dataset: &'a str,
    external_id: Option<&'a str>,
}

impl Lister<'_> {
    fn request(&self, start: usize) -> Request {
        let request = self.platform.batch_request(self.dataset, "desc:created", PAGE).query("start", start);
        self.external_id.iter().fold(request, |request, id| request.query("externalId", id))
    }

    /// Catalog's bounds are exclusive.
    fn request_in(&self, window: Window, start: usize) -> Request {
        self.request(start).query("createdAfter", (window.from - 1).max(0)).query("createdBefore", window.to)
    }

    /// Every page of a window, by `fetch`. `None` means that one timed out. The pages come one after another, so a batch
    /// that is added meanwhile can only repeat an entry.
    fn pages(
        &self,
        window: Window,
        fetch: impl Fn(&Request) -> Result<Option<Vec<Batch>>>,
    ) -> Result<Option<Vec<Batch>>> {
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        for start in (0..limits::LISTED_ITEMS).step_by(PAGE) {
            let Some(page) = fetch(&self.request_in(window, start))? else { return Ok(None) };
            let (size, before) = (page.len(), found.len());
            found.extend(page.into_iter().filter(|batch| seen.insert(batch.id.clone())));
            if size < PAGE {
                return Ok(Some(found));
            }
            if found.len() == before {
                break;
            }
        }
        bail!(Service, "listing the batches of dataset {}: the listing does not end", self.dataset)
    }

    fn unless_slow(&self, window: Window) -> Result<Option<Vec<Batch>>> {
        self.pages(window, |request| self.platform.page_unless_slow(request))
    }

    fn window(&self, window: Window) -> Result<Vec<Batch>> {
        self.unless_slow(window)?.map_or_else(|| self.in_halves(window, 0), Ok)
    }

    /// A window that has timed out, after so many halvings in which nothing answered.
    fn in_halves(&self, window: Window, vain: u32) -> Result<Vec<Batch>> {
        let Some([newer, older]) = window.halves().filter(|_| vain < VAIN_HALVINGS) else {
            let with_retries = |request: &Request| batches_of(request, self.platform.json(request)?).map(Some);
            return Ok(self.pages(window, with_retries)?.unwrap_or_default());
        };
        let answers = [(newer, self.unless_slow(newer)?), (older, self.unless_slow(older)?)];
        let vain = if answers.iter().all(|(_, answer)| answer.is_none()) { vain + 1 } else { 0 };
        let each = answers.into_iter().map(|(half, answer)| answer.map_or_else(|| self.in_halves(half, vain), Ok));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    /// The batches that were created in a window, or all of them. They come oldest first.
    fn list(&self, window: Option<Window>) -> Result<Vec<Batch>> {
        let (memory, is_slow) = (Memory::of(&self.platform.access), Fact::ListsSlowly(self.dataset.into()));
        let (whole, is_narrow) = (window.unwrap_or(Window::since(0)), window.is_some() || self.external_id.is_some());
        let request = window.map_or_else(|| self.request(0), |window| self.request_in(window, 0));
        let first = if is_narrow || !memory.knows(&is_slow) { self.platform.page_unless_slow(&request)? } else { None };
        let mut found = match first {
            Some(page) if page.len() < PAGE => page,
            Some(_) => self.by_windows(whole)?,
            None => {
                if !is_narrow && !memory.knows(&is_slow) {
                    memory.learn(is_slow, PROVED);
                }
                self.by_windows(whole)?
            }
        };
        found.retain(|batch| batch.belongs_to(self.dataset));
        found.sort_by(|one, other| one.order().cmp(&other.order()));
        Ok(found)
    }

    fn by_windows(&self, whole: Window) -> Result<Vec<Batch>> {
        let created = self.platform.find_dataset(self.dataset)?.and_then(|dataset| dataset.created_at());
        let listed = wait::parallel(&whole.parts(created), WINDOWS_AT_ONCE, |window| self.window(*window))?.concat();
        // An overwrite that lands between two requests can leave the old batches as gone, and itself as yet to come.
        // So the newest batches, and any overwrite that was unfinished, are listed again.
        let is_unfinished = |batch: &&Batch| {
            matches!(batch.state(), BatchState::Open | BatchState::UnderWay) && batch.predecessors().next().is_some()
        };
        let newest = listed.iter().filter_map(Batch::created_at).max();
        let from = listed.iter().filter(is_unfinished).filter_map(Batch::created_at).chain(newest).min();
        let again = from.map(|from| self.window(Window { from, ..whole })).transpose()?.unwrap_or_default();
        let by_id: HashMap<_, _> = listed.into_iter().chain(again).map(|batch| (batch.id.clone(), batch)).collect();
        Ok(by_id.into_values().collect())
    }
}

fn batches_of(request: &Request, page: Value) -> Result<Vec<Batch>> {
    let Value::Object(page) = page else { bail!(Service, "{}: the reply is not an object", request.operation) };
    Ok(page.into_iter().map(|(id, properties)| Batch::new(id, properties)).collect())
}

impl Platform {
    pub fn batch(&self, id: &str) -> Result<Batch> {
        let request = self.get(&["catalog", "batches", id], format!("looking up batch {id}"));
        Ok(Batch::new(id.into(), self.look_up(&request, id)?))
    }

    fn batch_request(&self, dataset: &str, order: &str, limit: usize) -> Request {
        let request = self.get(&["catalog", "batches"], format!("listing the batches of dataset {dataset}"));
        request.query("dataSet", dataset).query("orderBy", order).query("limit", limit).query("properties", PROPERTIES)
    }

    /// `None` means that the request timed out, as it would again.
    fn page_unless_slow(&self, request: &Request) -> Result<Option<Vec<Batch>>> {
        let silence = Duration::from_secs(self.access.timeouts.request_timeout);
        self.retry.run(|| {
            let began = Instant::now();
            match self.json_once(request) {
                Err(error) if error.status == Some(504) => Ok(None),
                Err(error) if error.kind == Kind::Unavailable && began.elapsed() >= silence => Ok(None),
                outcome => batches_of(request, outcome?).map(Some),
            }
        })
    }

    /// A listing can show a batch as compacted and lack the successor, whose rows would then seem to be gone. So such a
    /// successor is looked up. One that Catalog does not find has been removed, unless the compaction is recent.
    fn with_successors(&self, mut listed: Vec<Batch>) -> Result<Batches> {
        let mut asked: HashSet<_> = listed.iter().map(|batch| batch.id.clone()).collect();
        let mut next = 0;
        while let Some(batch) = listed.get(next) {
            if let Some(id) = batch.successor().filter(|id| asked.insert(id.clone())) {
                let found =
                    if is_recent(batch.updated_at()) { self.once_found(|| self.batch(&id)) } else { self.batch(&id) };
                listed.extend(optional(found)?);
            }
            next += 1;
        }
        Ok(Batches::new(listed))
    }

    pub fn batches(&self, dataset: &str) -> Result<Batches> {
        self.with_successors(Lister { platform: self, dataset, external_id: None }.list(None)?)
    }

    /// The batches created since a time, in milliseconds since 1970.
    pub fn batches_since(&self, dataset: &str, time: i64) -> Result<Batches> {
        self.with_successors(Lister { platform: self, dataset, external_id: None }.list(Some(Window::since(time)))?)
    }

    /// The batches created in a range of time, and those that are `known`, with the successors of the compacted ones.
    pub fn batches_within(&self, dataset: &str, created: Range<i64>, mut known: Vec<Batch>) -> Result<Batches> {
        let window = Window { from: created.start.max(0), to: created.end.min(Window::since(0).to) };
        if window.from < window.to {
            let ids: HashSet<_> = known.iter().map(|batch| batch.id.clone()).collect();
            let listed = Lister { platform: self, dataset, external_id: None }.list(Some(window))?;
            known.extend(listed.into_iter().filter(|batch| !ids.contains(&batch.id)));
        }
        self.with_successors(known)
    }

    /// The batches that were opened under an `externalId`: one, unless two runs raced. A successor that has inherited
    /// the id is left out, unless Catalog has nothing else.
    pub fn find_batches(&self, dataset: &str, external_id: &str) -> Result<Vec<Batch>> {
        let mut found =
            Batches::new(Lister { platform: self, dataset, external_id: Some(external_id) }.list(None)?).all;
        found.retain(|batch| batch.external_id() == Some(external_id));
        if !found.iter().all(Batch::is_consolidation) {
            found.retain(|batch| !batch.is_consolidation());
        }
        Ok(found)
    }

    /// One page of the batches that were updated last tells the last change, however many the dataset has.
    pub fn last_change(&self, dataset: &str) -> Result<LastChange> {
        let is_slow = Memory::of(&self.access).knows(&Fact::ListsSlowly(dataset.into()));
        let request = self.batch_request(dataset, "desc:updated", PAGE);
        let page = if is_slow { None } else { self.page_unless_slow(&request)? };
        let is_sorted = |page: &Vec<Batch>| {
            page.iter().all(|batch| batch.last_update().is_some())
                && page.iter().rev().is_sorted_by_key(Batch::last_update)
        };
        let batches = match page.filter(is_sorted).map(Batches::new) {
            Some(batches) if batches.all.iter().any(Batch::has_ever_landed) => batches,
            _ => self.batches(dataset)?,
        };
        let landed = || batches.all.iter().filter(|batch| batch.has_ever_landed());
        let at = landed().map(Batch::last_update).max().flatten();
        let changed = landed().filter(|batch| batch.last_update().is_none_or(|time| Some(time) == at));
        let states: BTreeSet<_> = changed.map(|batch| (&batch.id, batch.status())).collect();
        Ok(LastChange { version: format!("{at:?} {states:?}"), at, has_ever_landed: !states.is_empty() })
    }

    /// A recent batch whose files Data Access should serve. Profile's own batches have none, and asking for them hangs.
    pub fn batch_with_files(&self, dataset: &str) -> Result<Option<String>> {
        let sample = |limit| {
            self.page_unless_slow(&self.batch_request(dataset, "desc:created", limit).query("status", "success"))
        };
        let page = sample(SAMPLED_BATCHES)?.map_or_else(|| sample(1), |page| Ok(Some(page)))?;
        let mut found = Batches::new(page.unwrap_or_default()).all;
        found.retain(|batch| batch.state() == BatchState::Landed);
        let best = found.into_iter().min_by_key(|batch| (!batch.has_lake_metrics(), batch.is_consolidation()));
        Ok(best.map(|batch| batch.id))
    }

    /// The sandbox's batches that are open for uploads.
    pub fn open_batches(&self) -> Result<Vec<Batch>> {
        let listed = self.list("batches", &[("status", "loading")], "listing the open batches")?;
        Ok(listed.into_iter().map(|(id, properties)| Batch::new(id, properties)).collect())
    }

    /// A dataset's batches, once none is being ingested.
    pub fn settled_batches(&self, dataset: &str) -> Result<Batches> {
        let look = || {
            let batches = self.batches(dataset)?;
            Ok(match batches.all.iter().find(|batch| batch.state() == BatchState::UnderWay) {
                Some(batch) => Progress::Pending(format!("waiting for batch {}", batch.id)),
                None => Progress::Done(batches),
            })
        };
        poll(&format!("Dataset {dataset}"), self.job_timeout(), look)?
            .ok_or_else(|| error!(Timeout, "dataset {dataset} is still ingesting a batch. Raise `job-timeout`."))
    }
}
