//! Job reuse. A job takes minutes however little it asks, so a job's files serve every later scan that they cover.
//!
//! A small dataset's job takes every column and no limit, since a later scan is likely to want more. Only a load's
//! first job may be a summary or keep a filter; the next job that is needed copies the whole dataset. From 1 GB on, a
//! `show()` keeps its limit. For one `load()` of a small dataset:
//!
//! | Action, in this order                   | Job                         | Why                                    |
//! |-----------------------------------------|-----------------------------|----------------------------------------|
//! | `where("k = 1").select("id").collect()` | every column, `WHERE k = 1` | the first job keeps its filter         |
//! | `where("k = 1 AND id > 5").show()`      | none                        | the files hold these rows, and more    |
//! | `where("k = 2").show()`                 | every column, every row     | a second filter suggests more to come  |
//! | `groupBy("k").count().show()`           | none                        | Spark counts in the whole copy's files |
//!
//! Spark settles the filters before the columns. So a filter that files might have to serve, such as `id > 5`, is
//! pushed only partly (`Scan::rechecked`), and Spark applies that filter again.

use super::scan::Scan;
use super::source::Source;
use crate::sql::expr::Expr;
use crate::types::Type;

pub const GLIMPSE_ROWS: u64 = 10_000;

impl Scan {
    /// The earlier jobs whose files hold rows of the source, among them all of this scan's.
    fn candidates<'a>(&'a self, filters: &'a [Expr]) -> impl Iterator<Item = &'a Scan> {
        let copies = self.earlier.iter().filter(|job| job.plan.is_none()).map(|job| &job.scan);
        copies.filter(move |job| {
            job.is_plain() && job.span == self.span && job.filters.iter().all(|filter| filters.contains(filter))
        })
    }

    /// The offered filters that the serving job applies. `None` means that no job is shared, so every filter may be
    /// pushed.
    pub(super) fn shared_filters(&self, source: &Source, offered: &[Expr]) -> Option<Vec<Expr>> {
        if !source.shares_jobs() {
            return None;
        }
        if let Some(job) = self.candidates(offered).min_by_key(|job| job.filters.len()) {
            return Some(job.filters.clone());
        }
        let is_same = |filters: &[Expr]| !filters.is_empty() && filters.iter().all(|filter| offered.contains(filter));
        let may_repeat = self.earlier.iter().any(|job| is_same(&job.scan.filters));
        (source.is_small() && !self.earlier.is_empty() && !may_repeat).then(Vec::new)
    }

    /// An earlier job that has every row of this scan, and no more than Spark will filter out.
    fn covering(&self, source: &Source, has_columns: impl Fn(&Type) -> bool) -> Option<&Scan> {
        let is_applied = |job: &Scan, filter| job.filters.contains(filter) || self.rechecked.contains(filter);
        let mut jobs = self.candidates(&self.filters).filter(|_| source.shares_jobs());
        jobs.find(|job| {
            self.filters.iter().all(|one| is_applied(job, one)) && has_columns(&Type::Struct(job.fields(source)))
        })
    }

    fn covered_by(&self, source: &Source) -> Option<&Scan> {
        let wanted = Type::Struct(self.fields(source));
        self.covering(source, |held| held.lacks(&wanted, "").is_empty())
    }

    pub fn is_covered(&self, source: &Source) -> bool {
        self.covered_by(source).is_some()
    }

    /// Whether the files of a job for rows may come to serve this scan, once its columns are known.
    pub(super) fn may_be_copied(&self, source: &Source) -> bool {
        source.is_small() || self.covering(source, |_| true).is_some()
    }

    /// The scan of the job whose files serve this one, unless that is its own.
    pub fn copied(&self, source: &Source) -> Option<Scan> {
        if let Some(job) = self.covered_by(source) {
            return Some(job.clone());
        }
        if !source.is_small() || source.statement().is_some() || self.is_glimpse(source) {
            return None;
        }
        let filters = self.filters.iter().filter(|filter| !self.rechecked.contains(filter)).cloned().collect();
        Some(Scan { filters, span: self.span.clone(), ..Scan::default() })
    }

    /// Whether the scan wants a few rows of a dataset that is too large to copy for their sake.
    pub fn is_glimpse(&self, source: &Source) -> bool {
        (source.is_large() || source.is_small() && !source.is_tiny())
            && self.limit.is_some_and(|rows| rows <= GLIMPSE_ROWS)
    }

    /// Only what decides the scan's SQL.
    pub fn bare(&self) -> Scan {
        Scan { zone: None, rechecked: Vec::new(), earlier: Vec::new(), ..self.clone() }
    }
}
