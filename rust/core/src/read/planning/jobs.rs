//! The remote jobs that could serve a scan, in the order in which to try them.

use super::interactive_shortcut;
use crate::Result;
use crate::plan::scan::Scan;
use crate::read::resolved::Load;
use crate::read::route::{Outline, choose};

pub struct Candidate {
    pub sql: String,
    /// What the job reads, which may be more than the scan that wants the job.
    pub scan: Scan,
    /// Whether the job is for more than one scan, so that its files have other columns and rows.
    pub is_shared: bool,
    /// Whether the next job must run if this one gives no rows. A table from Analytics may need the filters that a
    /// shared job leaves out.
    pub is_doubted_if_empty: bool,
}

/// The scan's text for `explain()`, and its jobs: none, its own, or a shared one and then its own. A shared job asks
/// for more than the scan does, and may be refused for that.
pub fn candidates(load: &Load, scan: &Scan) -> Result<(String, Vec<Candidate>)> {
    let (source, route) = (&load.source, choose::named(&load.route)?);
    let (mut texts, mut jobs) = (Vec::new(), Vec::<Candidate>::new());
    let shared = scan.copied(source).map(|copied| (copied, true));
    for (asked, is_shared) in shared.into_iter().chain([(scan.bare(), false)]) {
        let Outline { text, job } = route.outline(source, &asked)?;
        texts.push(text);
        jobs.extend(job.filter(|sql| jobs.iter().all(|first| first.sql != *sql)).map(|sql| Candidate {
            sql,
            is_shared,
            is_doubted_if_empty: asked.filters != scan.filters && source.rows > Some(0),
            scan: asked,
        }));
    }
    let peeks = interactive_shortcut::is_worth_trying(source, scan);
    Ok((texts.swap_remove(0) + if peeks { ", unless an interactive query gives few rows" } else { "" }, jobs))
}
