//! The inlet that a write sends to: the user's, or the one that the connector keeps for the dataset.

use std::sync::Mutex;
use std::time::Duration;

use crate::base::cache;
use crate::base::secret::fingerprint;
use crate::base::sync::lock;
use crate::base::wait::{self, now_ms};
use crate::platform::Platform;
use crate::platform::inlets::{InletAddress, InletFlow};
use crate::settings::Streaming;
use crate::{Kind, Result, bail, error};

/// Adobe asks for this wait before a new flow's first row, and does not say what becomes of an earlier one.
const WARM_UP_MS: i64 = 300_000;

/// The URL of a flow that has been checked and is ready.
#[derive(Default)]
struct Ready(Mutex<Option<String>>);

/// Later runs find the flow by this name, so it must never change.
pub fn name(dataset: &str) -> String {
    format!("aep-spark inlet {dataset}")
}

/// Finds or makes the flow, and waits until it takes rows.
pub fn open(platform: &Platform, options: &Streaming, dataset: &str, schema: &str) -> Result<InletAddress> {
    let flow = match (&options.inlet_url, &options.flow_id) {
        (Some(url), None) => flow_of(platform, url, dataset)?,
        (url, Some(id)) => match (platform.inlet_flow(id), url) {
            (Err(cause), Some(url)) if cause.status == Some(403) => {
                log::warn!("Flow {id} is used unchecked, so see that it is enabled and leads to {dataset}: {cause}");
                return Ok(InletAddress { url: platform.inlet_address(url)?, flow: id.clone() });
            }
            (outcome, _) => outcome?,
        },
        (None, None) => own_flow(platform, dataset, schema)?,
    };
    if flow.is_deleted {
        bail!(Usage, "flow {} has been deleted. Leave out `inlet-url` and `flow-id`, or name others.", flow.id);
    }
    if !flow.is_enabled {
        bail!(Usage, "flow {} is disabled, so its inlet may drop what it accepts. Enable it, or delete it.", flow.id);
    }
    let given = options.inlet_url.as_deref().unwrap_or_default();
    let ready =
        cache::entry::<Ready>(&fingerprint(&[&platform.access.connection.platform_url, &flow.id, dataset, given]));
    let known = lock(&ready.0).clone();
    let url = known.map_or_else(|| prepare(platform, options, &flow, dataset), Ok)?;
    *lock(&ready.0) = Some(url.clone());
    Ok(InletAddress { url, flow: flow.id })
}

fn own_flow(platform: &Platform, dataset: &str, schema: &str) -> Result<InletFlow> {
    let name = name(dataset);
    let look = || Ok(platform.inlet_flows(&name)?.into_iter().min_by_key(|flow| !flow.is_enabled));
    if let Some(flow) = look()? {
        return Ok(flow);
    }
    platform.create_inlet_flow(&name, dataset, schema)?;
    log::warn!("Created the flow '{name}', which stays for later writes");
    platform.await_change(&format!("Flow Service does not list the flow '{name}'"), look)
}

/// The flow that leads from the user's inlet into the dataset.
fn flow_of(platform: &Platform, url: &str, dataset: &str) -> Result<InletFlow> {
    const CURE: &str = "An inlet may drop rows that name no flow: set `flow-id`.";
    // A proxy may stand in for the inlet's host, so only the end of the address tells.
    let inlet_id = |url: &str| url.trim_end_matches('/').rsplit('/').next().map(String::from);
    platform.inlet_address(url)?;
    let mut flows = platform.flows_into(dataset).map_err(|error| error.cure(CURE))?;
    flows.sort_by_key(|flow| !flow.is_enabled);
    for flow in flows {
        match platform.inlet_ends(&flow) {
            Ok(ends) if ends.url.as_deref().and_then(inlet_id) == inlet_id(url) => return Ok(flow),
            // A flow from another kind of source may lack a connection.
            Err(error) if !matches!(error.kind, Kind::Usage | Kind::NotFound) => return Err(error.cure(CURE)),
            _ => {}
        }
    }
    Err(error!(Usage, "no flow leads from `inlet-url` to the dataset").cure(CURE))
}

fn prepare(platform: &Platform, options: &Streaming, flow: &InletFlow, dataset: &str) -> Result<String> {
    let (ends, id) = (platform.inlet_ends(flow)?, &flow.id);
    if ends.dataset.as_deref() != Some(dataset) {
        bail!(Usage, "flow {id} leads to another dataset. Use one that leads to {dataset}.");
    }
    let url = match (&options.inlet_url, ends.url) {
        (Some(url), _) => url.clone(),
        (None, Some(url)) if ends.needs_token => url,
        _ => bail!(Usage, "flow {id} has no inlet that needs a token. Delete it, or name it in `inlet-url`."),
    };
    let age =
        flow.created.map(|created| platform.clock_offset().map(|offset| now_ms() + offset - created)).transpose()?;
    let left = (WARM_UP_MS - age.unwrap_or(0)).clamp(0, WARM_UP_MS);
    if left > 0 {
        log::warn!(
            "Waiting {} s, since flow {id} is new and Adobe asks for 5 minutes before its first row",
            left / 1000
        );
        wait::sleep(Duration::from_millis(left as u64))?;
    }
    platform.inlet_address(&url)
}
