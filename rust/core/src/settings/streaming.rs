//! `ingestion=stream`.

use serde::{Deserialize, Serialize};

use super::connection::endpoint;
use super::sources::Rank;
use super::values::Values;
use crate::{Result, bail};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Streaming {
    pub inlet_url: Option<String>,
    pub flow_id: Option<String>,
    /// `None` is no limit.
    pub rows_per_second: Option<u32>,
}

impl Streaming {
    /// `None` for a write in batches.
    pub(super) fn resolve(values: &Values) -> Result<Option<Self>> {
        if !values.choice("ingestion", &[("batch", false), ("stream", true)])? {
            let keys = ["inlet-url", "flow-id", "max-rows-per-second"];
            if let Some(key) = keys.into_iter().find(|key| values.rank(key) == Some(Rank::Option)) {
                bail!(Usage, "`{key}` is for an inlet. Set `ingestion` to stream, or leave it out.");
            }
            return Ok(None);
        }
        let inlet_url = values.text("inlet-url").map(|url| endpoint("inlet-url", url)).transpose()?;
        if inlet_url.is_none() && values.text("flow-id").is_some() {
            bail!(Usage, "`flow-id` names a flow of your own inlet. Give `inlet-url` too.");
        }
        let rows_per_second = Some(values.number("max-rows-per-second", 0, u32::MAX)?).filter(|rows| *rows > 0);
        Ok(Some(Self { inlet_url, flow_id: values.owned("flow-id"), rows_per_second }))
    }
}
