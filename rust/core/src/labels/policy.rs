//! `marketing-action`: Policy Service judges all that a query reads, together, before any row is read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::dataset::joined;
use super::usage::Found;
use crate::base::{cache, wait};
use crate::platform::Platform;
use crate::platform::governance::Labels;
use crate::read::state::Use;
use crate::settings::Access;
use crate::sql::Dialect;
use crate::{Error, Kind, Result, bail};

const OPTION: &str = "marketing-action";
const LOOK_UPS_AT_ONCE: usize = 4;

/// Whether a sandbox's policies have been looked at, to warn if none is enabled.
#[derive(Default)]
struct Surveyed(AtomicBool);

/// Fails on a violation, and if the question cannot be asked. A load without the option counts towards the others'.
pub fn judge(uses: &[Use]) -> Result<()> {
    let action_of = |one: &Use| one.load.reading.marketing_action.clone();
    let asked = uses.iter().filter_map(|one| Some(((action_of(one)?, place(&one.load.access)), &one.load.access)));
    let asked: BTreeMap<_, _> = asked.collect();
    let is_of_platform = |one: &Use| one.load.source.dialect != Dialect::Postgres;
    let uses: Vec<_> = uses.iter().filter(|one| action_of(one).is_some() || is_of_platform(one)).collect();
    let unchecked = |error: Error| error.during(format!("checking `{OPTION}`")).cure("No row was read.");
    let found = wait::parallel(&uses, LOOK_UPS_AT_ONCE, |one| one.look_up(OPTION)).map_err(unchecked)?;
    for ((action, here), access) in asked {
        let platform = Platform::new(access)?;
        let local = found.iter().zip(&uses).filter(|(_, one)| place(&one.load.access) == here).map(|(found, _)| found);
        let labels = found.iter().flat_map(|found| found.labels.clone()).collect();
        let violations = violations(&platform, &action, local, labels).map_err(|error| explain(&platform, error));
        let violations = violations.map_err(unchecked)?;
        if !violations.is_empty() {
            let list = Vec::from_iter(violations).join("; ");
            bail!(
                Usage,
                "{action} is not allowed on this data: {list}. No row was read. Leave out the fields or the \
                 datasets with those labels, which `aep-spark labels` lists."
            );
        }
        warn_if_none_is_enabled(&platform, &here);
    }
    Ok(())
}

fn place(access: &Access) -> String {
    format!("{} {:?} {}", access.connection.platform_url, access.credentials.ims_org, access.credentials.sandbox)
}

/// Adobe does not say whether its judgement of datasets sees their fields' labels, so those that we found are
/// judged too.
fn violations<'a>(
    platform: &Platform,
    action: &str,
    datasets: impl Iterator<Item = &'a Found<'a>>,
    mut labels: Labels,
) -> Result<BTreeSet<String>> {
    let mut fields = BTreeMap::<&str, Option<BTreeSet<String>>>::new();
    for found in datasets {
        let known = fields.entry(found.dataset).or_insert(Some(BTreeSet::new()));
        *known = known.take().zip(found.pointers.clone()).map(|(known, more)| known.into_iter().chain(more).collect());
    }
    let entities: Vec<_> = fields.into_iter().map(|(id, fields)| (id, fields.map(Vec::from_iter))).collect();
    let mut verdict = platform.judge_datasets(action, &entities)?;
    if !labels.is_subset(&verdict.labels) {
        labels.extend(verdict.labels);
        verdict.violations.extend(platform.judge_labels(action, &labels)?.violations);
    } else {
        labels = verdict.labels;
    }
    let describe =
        |(name, denied): (String, Labels)| format!("the policy '{name}' denies {}", joined(&(&denied & &labels)));
    Ok(verdict.violations.into_iter().map(describe).collect())
}

fn explain(platform: &Platform, error: Error) -> Error {
    match (error.kind == Kind::NotFound).then(|| platform.marketing_actions()) {
        // Spark takes NotFound for a missing table or a job's missing files.
        Some(Ok(names)) => Error { kind: Kind::Usage, ..error.cure(format!("The actions are: {}.", names.join(", "))) },
        _ => error,
    }
}

fn warn_if_none_is_enabled(platform: &Platform, place: &str) {
    if cache::entry::<Surveyed>(place).0.swap(true, SeqCst) {
        return;
    }
    match platform.has_enabled_policy() {
        Ok(true) => {}
        Ok(false) => log::warn!("No usage policy is enabled, so `{OPTION}` allows everything. They all start disabled"),
        Err(cause) => {
            log::warn!("`{OPTION}` allows everything unless a policy is enabled, which is not known: {cause}")
        }
    }
}
