//! The inlet that a write sends to: the user's, or the one that the connector keeps for the dataset.

use std::sync::Mutex;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::base::cache;
use crate::base::secret::fingerprint;
use crate::base::sync::lock;
use crate::base::wait::{self, now_ms};
use crate::platform::Platform;
use crate::platform::inlets::InletFlow;
use crate::settings::Streaming;
use crate::{Result, bail, error};

/// Adobe asks for this wait before a new flow's first row, and does not say what becomes of an earlier one.
const WARM_UP_MS: i64 = 300_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Address {
    pub url: String,
    pub flow: Option<String>,
}

/// The URL of a flow that has been checked and is ready.
#[derive(Default)]
struct Ready(Mutex<Option<String>>);

/// Later runs find the flow by this name, so it must never change.
pub fn name(dataset: &str) -> String {
    format!("aep-spark inlet {dataset}")
}

/// Finds or makes the flow, and waits until it takes rows.
pub fn open(platform: &Platform, options: &Streaming, dataset: &str, schema: &str) -> Result<Address> {
    let flow = match (&options.inlet_url, &options.flow_id) {
        (Some(url), None) => return Ok(Address { url: platform.inlet_address(url)?, flow: None }),
        (_, Some(id)) => platform.inlet_flow(id)?,
        (None, None) => own_flow(platform, dataset, schema)?,
    };
    if !flow.is_enabled {
        bail!(Usage, "flow {} is disabled, so its inlet may drop what it accepts. Enable it, or delete it.", flow.id);
    }
    let given = options.inlet_url.as_deref().unwrap_or_default();
    let ready =
        cache::entry::<Ready>(&fingerprint(&[&platform.access.connection.platform_url, &flow.id, dataset, given]));
    let known = lock(&ready.0).clone();
    let url = known.map_or_else(|| prepare(platform, options, &flow, dataset), Ok)?;
    *lock(&ready.0) = Some(url.clone());
    Ok(Address { url, flow: Some(flow.id) })
}

fn own_flow(platform: &Platform, dataset: &str, schema: &str) -> Result<InletFlow> {
    let name = name(dataset);
    let mut flows = platform.inlet_flows(&name)?;
    if flows.is_empty() {
        platform.create_inlet_flow(&name, dataset, schema)?;
        log::warn!("Created the flow '{name}', which stays for later writes");
        flows = platform.inlet_flows(&name)?;
    }
    let best = flows.into_iter().min_by_key(|flow| !flow.is_enabled);
    best.ok_or_else(|| error!(Service, "Flow Service does not list the flow '{name}' yet. Write again."))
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
