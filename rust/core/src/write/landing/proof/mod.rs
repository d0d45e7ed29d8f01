//! Proof that a write's values land, where a batch can have the right number of rows and yet an empty column.
//!
//! That can happen in two ways. Adobe does not say whether a file for an ad hoc dataset has its columns inside the
//! schema's namespace, and may drop those of the other shape. And ingestion may drop a field that was added in the last
//! 20 minutes. Only values tell, so a write that is in doubt does one of these:
//!
//! | The write                      | In doubt of the shape                 | In doubt of a field                        |
//! |--------------------------------|---------------------------------------|--------------------------------------------|
//! | can be reverted, and run again | reads back, and tries the other shape | reads back, and waits before it runs again |
//! | cannot                         | first tries it in a temporary dataset | waits first                                |
//!
//! A schema that has only just been made is not waited for, since no older copy of it can be in a cache.

mod upload_shape;
mod verdict;

use std::time::Duration;

use crate::base::wait::{self, now_ms};
use crate::platform::Platform;
use crate::platform::batches::{Batch, BatchState};
use crate::platform::catalog::Dataset;
use crate::platform::ingest::UNKNOWN_FIELD;
use crate::platform::lenient::reasons;
use crate::platform::registry::Layout;
use crate::read::read_back;
use crate::settings::{UploadShape, Writing};
use crate::types::Type;
use crate::write::fitting::shape::Shape;
use crate::write::landing::{self, NOT_REVERTED};
use crate::{Error, Kind, Result, error};
use verdict::{Leaves, Outcome, Search, Verdict};

/// Any one value proves a shape, so a few leaves are enough to look for.
const WITNESSES: usize = 8;
const LISTED_LEAVES: usize = 5;
/// A change that is older than this by our own clock is old by any.
const LONG_AGO_MS: i64 = 2 * 86_400_000;

/// What a write could do if its values did not land.
#[derive(Clone, Copy, PartialEq)]
pub enum Freedom {
    /// Revert its batch, and run again.
    CanRepeat,
    /// Revert its batch, and fail.
    CanRevert,
    /// Nothing: it never learns what has landed.
    Blind,
    /// Nothing: the rows that it replaces are gone by then.
    Replaces,
}

/// When ingestion is sure to know a schema's fields, in milliseconds since 1970.
#[derive(Clone, Copy)]
struct Known {
    by_platform: i64,
    by_our_clock: i64,
}

#[derive(Default)]
pub struct Proof {
    dataset: String,
    layout: Layout,
    /// The part of the dataset's columns that the frame has.
    columns: Option<Type>,
    /// Its leaves that are not known ever to have held data.
    new_leaves: Leaves,
    wait_ms: i64,
    /// Whether the write waits for its batch to land.
    waits: bool,
    /// Whether this write has added fields.
    has_grown: bool,
    /// Whether Profile would keep an event that came without a field, and ignore the same event with it.
    is_final_in_profile: bool,
    shape: Option<UploadShape>,
    /// `None` until the first attempt, and if nothing is in doubt.
    freedom: Option<Freedom>,
    known: Option<Known>,
    /// Whether the new leaves are looked for after the landing.
    checks_fields: bool,
    search: Search,
    /// Why the first batch failed.
    first_fault: Option<Error>,
}

impl Proof {
    /// This makes no request.
    pub fn new(
        platform: &Platform,
        options: &Writing,
        dataset: &Dataset,
        layout: &Layout,
        shape: &Shape,
        has_grown: bool,
        feeds_profile: bool,
    ) -> Result<Self> {
        let (columns, filled) = (shape.columns(), platform.filled_fields(dataset, layout.namespace.as_deref())?);
        let upload = options.ad_hoc_upload.or_else(|| upload_shape::proved(platform, dataset));
        let mut shapes =
            Vec::from_iter(UploadShape::ALL.into_iter().filter(|_| layout.namespace.is_some() && upload.is_none()));
        shapes.sort_by_key(|shape| Some(*shape) != upload_shape::accepted(platform));
        Ok(Self {
            dataset: dataset.id.clone(),
            layout: layout.clone(),
            new_leaves: &columns.leaf_paths() - &columns.common(&filled).leaf_paths(),
            columns: Some(columns),
            wait_ms: i64::from(options.new_field_wait) * 1000,
            waits: options.wait,
            has_grown,
            is_final_in_profile: feeds_profile && layout.is_event,
            shape: upload,
            search: Search { shapes, ..Search::default() },
            ..Self::default()
        })
    }

    /// The shape of the next attempt's files.
    pub fn upload(&self) -> UploadShape {
        self.search.shapes.first().copied().or(self.shape).unwrap_or(UploadShape::Flat)
    }

    /// Whether the tasks must tell which leaves have values.
    pub fn is_needed(&self) -> bool {
        !self.search.shapes.is_empty() || !self.new_leaves.is_empty()
    }

    /// Whether the next batch is its own trial, and so must replace nothing.
    pub fn relies_on_revert(&self) -> bool {
        self.can_look() && (!self.search.shapes.is_empty() || self.search.may_wait && self.search.is_grown)
    }

    fn can_look(&self) -> bool {
        matches!(self.freedom, Some(Freedom::CanRepeat | Freedom::CanRevert))
    }

    /// Before an attempt, settles each doubt that the attempt itself could not.
    pub fn prepare(&mut self, platform: &Platform, freedom: impl FnOnce() -> Result<Freedom>) -> Result<()> {
        if self.freedom.is_none() && !self.new_leaves.is_empty() && self.wait_ms > 0 {
            self.find_last_change(platform)?;
        }
        if self.search.shapes.is_empty() && !self.search.may_wait {
            self.freedom.get_or_insert(Freedom::Blind);
            return Ok(());
        }
        let freedom = *self.freedom.insert(freedom()?);
        if !self.search.shapes.is_empty() && freedom != Freedom::CanRepeat {
            self.find_shape_first(platform, freedom)?;
        }
        let Search { may_wait, is_grown, .. } = self.search;
        let is_own_trial = || {
            Ok::<_, Error>(
                freedom == Freedom::CanRepeat
                    && !self.is_final_in_profile
                    && read_back::is_possible(platform, &self.dataset)?,
            )
        };
        if may_wait && is_grown && !is_own_trial()? {
            self.wait_for_ingestion()?;
            (self.search.may_wait, self.checks_fields) = (false, false);
        } else if may_wait && !self.can_look() {
            log::warn!(
                "The schema of dataset {} may be too new for ingestion, and this write cannot check that. See that {} \
                 have landed",
                self.dataset,
                listed(&self.new_leaves)
            );
        }
        Ok(())
    }

    fn find_last_change(&mut self, platform: &Platform) -> Result<()> {
        let age = platform.schema_age(&self.layout)?;
        let offset = match age.changed_at {
            Some(time) if now_ms() - time > LONG_AGO_MS => return Ok(()),
            Some(_) => platform.clock_offset()?,
            None => 0,
        };
        // A schema whose age the registry does not give may have changed just now.
        let by_platform = age.changed_at.unwrap_or_else(now_ms) + self.wait_ms;
        let known = self.known.insert(Known { by_platform, by_our_clock: by_platform - offset });
        self.checks_fields = known.by_our_clock > now_ms();
        self.search.may_wait = self.checks_fields;
        self.search.is_grown = self.has_grown || age.changed_at.is_some() && !age.is_as_made;
        Ok(())
    }

    fn find_shape_first(&mut self, platform: &Platform, freedom: Freedom) -> Result<()> {
        let is_hopeless = freedom != Freedom::Replaces && upload_shape::accepted(platform).is_some();
        let found = if is_hopeless {
            Err(error!(Data, "nothing can be read back"))
        } else {
            upload_shape::try_elsewhere(platform)
        };
        match found {
            Ok(shape) => {
                upload_shape::note_proved(platform, &self.dataset, shape);
                self.shape = Some(shape);
            }
            Err(error) if error.kind == Kind::Cancelled => return Err(error),
            Err(error) if freedom == Freedom::Replaces => {
                return Err(error.during("finding the shape of ad hoc uploads").cure(
                    "Nothing was written, since the wrong shape could put nulls in place of the old rows. Append a row, \
                     see in Adobe's preview whether it has its values, and set `ad-hoc-upload` to flat if so, else to nested.",
                ));
            }
            Err(error) => {
                let shape = *self.shape.insert(upload_shape::accepted(platform).unwrap_or(UploadShape::Flat));
                upload_shape::note_accepted(platform, shape);
                self.warn_of_unread(&error);
            }
        }
        self.search.shapes.clear();
        Ok(())
    }

    fn wait_for_ingestion(&self) -> Result<()> {
        let left = Duration::from_millis(self.known.map_or(0, |known| (known.by_our_clock - now_ms()).max(0) as u64));
        if !left.is_zero() {
            log::warn!(
                "Waiting {:.0} s, since the schema has just changed, and until then ingestion may drop {}. \
                 `new-field-wait` sets that time",
                left.as_secs_f64(),
                listed(&self.new_leaves)
            );
        }
        wait::sleep(left)
    }

    fn warn_of_unread(&self, cause: &Error) {
        let cure = match self.layout.namespace {
            Some(_) => format!(
                " They are sent {}: if they are null, set `ad-hoc-upload` to the other shape.",
                self.upload().name()
            ),
            None => String::new(),
        };
        log::warn!("The values for dataset {} could not be read back, so check them.{cure} ({cause})", self.dataset);
    }

    /// The leaves to look for: all that are `doubted`, and while the shape is in doubt, some of the others that were `sent`.
    fn wanted(&self, sent: &Leaves, doubted: &Leaves) -> Leaves {
        let others = sent.difference(doubted).take(if self.search.shapes.is_empty() { 0 } else { WITNESSES });
        doubted.iter().chain(others).cloned().collect()
    }

    /// Checks a batch of this write, in which the leaves `sent` have values. `Some` means that the batch has left no row,
    /// and says why the write must run again.
    pub fn judge(
        &mut self,
        platform: &Platform,
        id: &str,
        landed: Result<()>,
        sent: &Leaves,
    ) -> Result<Option<String>> {
        let doubted = if self.checks_fields { sent & &self.new_leaves } else { Leaves::new() };
        let (wanted, shape, is_shape_tried) =
            (self.wanted(sent, &doubted), self.upload(), !self.search.shapes.is_empty());
        let is_in_doubt = is_shape_tried || self.checks_fields;
        if !self.can_look() || !is_in_doubt || landed.is_ok() && wanted.is_empty() {
            landed.map_err(|error| self.blame_new_field(error, false))?;
            if doubted.is_empty() && self.waits {
                self.note_filled(platform, sent);
            }
            return Ok(None);
        }
        let (batch, outcome, fault) = match (landed, platform.batch(id)) {
            (Err(error), Ok(batch)) if has_failed(&batch) => {
                let for_a_field = reasons(&batch.errors).contains(UNKNOWN_FIELD);
                (None, Outcome::Refused { for_a_field }, error)
            }
            (Err(error), _) => return Err(error),
            (Ok(()), Err(error)) => {
                return Err(error.cure(format!("Batch {id} has landed, and its values are unchecked.")));
            }
            // An overwrite has replaced the batch already.
            (Ok(()), Ok(batch)) if batch.state() != BatchState::Landed && batch.successor().is_none() => {
                return Ok(None);
            }
            (Ok(()), Ok(batch)) => match read_back::filled_leaves(&platform.access, &self.dataset, &batch, &wanted) {
                Ok(found) => {
                    let fault = error!(Data, "batch {id} landed without the values of {}", listed(&(&wanted - &found)));
                    (Some(batch), Outcome::Landed(found), fault)
                }
                Err(error) if error.kind == Kind::Cancelled => {
                    return Err(error.cure(format!("Batch {id} has landed, and its values are unchecked.")));
                }
                Err(error) => (Some(batch), Outcome::Unread, error.during(format!("reading batch {id} back"))),
            },
        };
        if is_shape_tried && matches!(&outcome, Outcome::Landed(found) if !found.is_empty()) {
            upload_shape::note_proved(platform, &self.dataset, shape);
            (self.shape, self.first_fault) = (Some(shape), None);
        }
        let verdict = self.search.next(&doubted, &outcome);
        match verdict {
            Verdict::Proved => self.note_filled(platform, sent),
            Verdict::Unproved => {
                if is_shape_tried {
                    upload_shape::note_accepted(platform, shape);
                }
                self.warn_of_unread(&fault);
            }
            _ => return self.take_back(platform, batch.as_ref(), fault, &verdict, shape).map(Some),
        }
        Ok(None)
    }

    /// Reverts a batch that has landed without its values, and says why the write runs again, if it may.
    fn take_back(
        &mut self,
        platform: &Platform,
        batch: Option<&Batch>,
        fault: Error,
        verdict: &Verdict,
        shape: UploadShape,
    ) -> Result<String> {
        let fault = match batch {
            Some(batch) if !landing::take_back(platform, &self.dataset, batch) => return Err(fault.cure(NOT_REVERTED)),
            Some(_) => fault.cure("It was reverted."),
            None => fault,
        };
        match verdict {
            Verdict::OtherShape => {
                self.first_fault = Some(fault.clone());
                Ok(format!("ad hoc uploads may not be {} on this tenant, since {fault}", shape.name()))
            }
            Verdict::Wait => {
                self.wait_for_ingestion().map(|()| format!("ingestion did not know a new field, since {fault}"))
            }
            _ => {
                let faults = match self.first_fault.take() {
                    Some(first) => first.cure(format!("Sent {} instead, {fault}", shape.name())),
                    None => fault,
                };
                Err(self.blame_new_field(faults, batch.is_some() && self.checks_fields))
            }
        }
    }

    /// Adds the cure to a write's last error, if ingestion has refused or dropped a field of a schema that has grown.
    fn blame_new_field(&self, error: Error, is_dropped: bool) -> Error {
        const CURE: &str = "Ingestion may not know a new field yet: write again later, or raise `new-field-wait`.";
        let is_refused = error.message.contains(UNKNOWN_FIELD);
        if self.search.is_grown && (is_dropped || is_refused) { error.passing().cure(CURE) } else { error }
    }

    /// Checks the batch of an earlier run with the same key, which may have died before its own check. This run has
    /// `rows`, in which the leaves `sent` have values. `Some` means that the batch was reverted, and says why.
    pub fn review(&mut self, platform: &Platform, batch: &Batch, rows: u64, sent: &Leaves) -> Result<Option<String>> {
        let was_early = self.known.is_some_and(|known| batch.created_at() < Some(known.by_platform));
        let doubted = if was_early { sent & &self.new_leaves } else { Leaves::new() };
        let wanted = self.wanted(sent, &doubted);
        let is_plain = batch.state() == BatchState::Landed && batch.predecessors().next().is_none();
        if wanted.is_empty() || !is_plain || batch.rows() != Some(rows) {
            return Ok(None);
        }
        let found = match read_back::filled_leaves(&platform.access, &self.dataset, batch, &wanted) {
            Ok(found) if found.is_empty() || !doubted.is_subset(&found) => found,
            Err(error) if error.kind == Kind::Cancelled => return Err(error),
            Err(error) => {
                self.warn_of_unread(&error);
                return Ok(None);
            }
            Ok(_) => return Ok(None),
        };
        let fault = error!(
            Data,
            "batch {} of an earlier run landed without the values of {}",
            batch.id,
            listed(&(&wanted - &found))
        );
        if !landing::take_back(platform, &self.dataset, batch) {
            return Err(fault.cure(NOT_REVERTED));
        }
        Ok(Some(fault.cure("It was reverted.").message))
    }

    fn note_filled(&self, platform: &Platform, sent: &Leaves) {
        if let Some(columns) = self.columns.as_ref().filter(|_| !sent.is_empty()) {
            platform.note_filled(&self.dataset, columns.with_leaves(sent));
        }
    }
}

/// Whether the platform has turned down a batch, or every row of it.
fn has_failed(batch: &Batch) -> bool {
    batch.status().to_lowercase().starts_with("fail")
        || batch.state() == BatchState::Withdrawn && batch.rows() == Some(0)
}

fn listed(leaves: &Leaves) -> String {
    let names: Vec<_> = leaves.iter().take(LISTED_LEAVES).map(|path| format!("`{}`", path.join("."))).collect();
    let more = leaves.len() - names.len();
    names.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}
