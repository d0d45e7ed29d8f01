//! `profile-snapshot`: the dataset into which Profile is merged each day.

use crate::platform::Platform;
use crate::platform::batches::Batches;
use crate::platform::profile::Policy;
use crate::settings::Settings;
use crate::{Result, bail};

/// Puts that dataset among the settings.
pub fn find_snapshot(Settings { access, subject, reading, .. }: &mut Settings) -> Result<()> {
    let Some(given) = subject.profile_snapshot.take() else { return Ok(()) };
    if subject.dataset_id.is_some() || subject.table.is_some() || subject.query.is_some() {
        bail!(Usage, "`profile-snapshot` names the dataset, so leave out `dataset-id`, `table` and `query`.");
    }
    let platform = Platform::new(access)?;
    let policy = if given.eq_ignore_ascii_case("default") { default_policy(&platform)? } else { given };
    let mark = format!("mergepolicyid:{}", policy.to_lowercase());
    let mut found = platform.datasets(&[])?;
    found.retain(|dataset| {
        dataset.has_profile_tag(|tag| tag == mark)
            && dataset.has_profile_tag(|tag| tag.starts_with("ups_snapshot_type"))
    });
    // One snapshot dataset can take the place of another, which stays listed.
    let listings = found.into_iter().map(|dataset| Ok((platform.batches(&dataset.id)?, dataset.id)));
    let latest = |(batches, _): &(Batches, String)| batches.visible().iter().map(|batch| batch.landed_at()).max();
    let Some((batches, id)) = listings.collect::<Result<Vec<_>>>()?.into_iter().max_by_key(latest) else {
        bail!(
            NotFound,
            "the merge policy {policy} has no snapshot dataset. Profile makes one each day for each active policy. \
             The policies are: {}.",
            listed(&platform.merge_policies(false).unwrap_or_default())
        )
    };
    // Each batch is a whole day's profiles, so two would give every profile twice.
    if let [_, .., latest] = batches.visible().as_slice()
        && reading.batch_id.is_none()
        && reading.export_flow_id.is_none()
        && !reading.has_snapshot()
    {
        log::info!("Dataset {id} holds several days of profiles, so only batch {} is read", latest.id);
        reading.batch_id = Some(latest.id.clone());
    }
    subject.dataset_id = Some(id);
    Ok(())
}

fn default_policy(platform: &Platform) -> Result<String> {
    let mut policies = platform.merge_policies(true)?;
    policies.retain(|policy| policy.is_default);
    match policies.as_slice() {
        [only] => Ok(only.id.clone()),
        [] => bail!(NotFound, "the sandbox has no default merge policy. Set `profile-snapshot` to a policy's id."),
        all => bail!(Usage, "several merge policies are the default. Set `profile-snapshot` to one: {}.", listed(all)),
    }
}

fn listed(policies: &[Policy]) -> String {
    policies.iter().map(|policy| format!("{} ({})", policy.id, policy.name)).collect::<Vec<_>>().join(", ")
}
