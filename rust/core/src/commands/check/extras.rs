//! The services behind opt-in features. No row is sent, and no flow is made.

use super::Tenant;
use super::report::{Finding, Report};
use super::sample::Sample;
use crate::Result;
use crate::platform::Platform;
use crate::write::inlet::flow;

pub fn check(tenant: &Tenant, sample: Option<&Sample>, report: &mut Report) -> Result<()> {
    let dataset = sample.map(|sample| sample.dataset.id.as_str());
    let mut add = |id: &str, claim: &str, cure: &str, probe: &dyn Fn(&Platform) -> Result<Finding>| {
        report.add(id, claim, cure, tenant.platform.as_ref().map_or(Ok(Finding::not_tried("no credentials")), probe))
    };
    let cure = "For ingestion=stream, get the permission Manage Sources, or give `inlet-url` and `flow-id`";
    add("inlets", "Flow Service lists inlets", cure, &|platform| {
        Ok(match platform.inlet_flows(&flow::name(dataset.unwrap_or_default()))?.first() {
            Some(flow) if !flow.is_enabled => Finding::differs("the dataset's is disabled", "Enable it, or delete it"),
            _ => Finding::holds(""),
        })
    })?;
    let cure = "For the options on labels, get the permissions to view usage labels and policies";
    add("labels", "Usage labels can be read", cure, &|platform| {
        dataset.map(|id| platform.dataset_labels(id)).transpose()?;
        platform.label_descriptors().map(|_| Finding::holds(""))
    })?;
    add("policies", "Policy Service answers", cure, &|platform| {
        platform.marketing_actions()?;
        Ok(Finding::holds(if platform.has_enabled_policy()? { "" } else { "no policy is enabled, so all is allowed" }))
    })
}
