//! A task's rows as messages for an inlet. An inlet accepts rows that it later drops, so each row is checked first.

mod constraints;
mod entity;
mod requests;

use arrow_array::{Array, StructArray};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::pipeline::Inbox;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::inlets::InletAddress;
use crate::platform::registry::Layout;
use crate::write::fitting::profile::Rules;
use crate::{Error, Kind, Result, error};
use entity::Node;
use requests::Requests;

/// What the tasks need to send rows.
#[derive(Clone, Serialize, Deserialize)]
pub struct Channel {
    dataset: String,
    pub schema: String,
    definition: Value,
    /// `None` while the rows are only checked.
    pub address: Option<InletAddress>,
    /// Whether rows are sent as they come, since the driver paces them.
    pub is_paced: bool,
    bad_rows_percent: u8,
}

/// What one task did with its rows.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tally {
    accepted: u64,
    left_out: u64,
    first_fault: Option<String>,
}

impl Tally {
    pub fn leave_out(&mut self, fault: Error) {
        self.left_out += 1;
        self.first_fault.get_or_insert(fault.message);
    }

    pub fn plus(self, other: &Self) -> Self {
        Self {
            accepted: self.accepted + other.accepted,
            left_out: self.left_out + other.left_out,
            first_fault: self.first_fault.or(other.first_fault.clone()),
        }
    }
}

impl Channel {
    pub fn new(dataset: &Dataset, layout: &Layout, is_paced: bool, bad_rows_percent: u8) -> Self {
        let (dataset, schema) = (dataset.id.clone(), layout.id.clone());
        let definition = constraints::essentials(&layout.definition);
        Self { dataset, schema, definition, address: None, is_paced, bad_rows_percent }
    }

    /// Whether a bad row is left out. Otherwise it fails the write.
    pub fn may_leave_out(&self) -> bool {
        self.bad_rows_percent > 0
    }

    /// What stands before the entity in every message.
    fn envelope(&self, platform: &Platform) -> String {
        let schema = json!({"id": self.schema, "contentType": "application/vnd.adobe.xed-full+json;version=1"});
        let organisation = &platform.access.credentials.ims_org;
        let mut header = json!({"schemaRef": schema, "imsOrgId": organisation, "datasetId": self.dataset});
        if let Some(address) = &self.address {
            header["flowId"] = address.flow.as_str().into();
        }
        format!(r#"{{"header":{header},"body":{{"xdmMeta":{{"schemaRef":{schema}}},"xdmEntity":"#)
    }

    /// One task's work.
    pub fn send(&self, platform: &Platform, rules: &Rules, batches: &Inbox<StructArray>) -> Result<Tally> {
        let mut requests = self.address.as_ref().map(|address| Requests::open(platform, address)).transpose()?;
        let (envelope, mut root, mut tally) = (self.envelope(platform), None, Tally::default());
        let metrics = &platform.retry.metrics;
        while let Some(rows) = batches.take()? {
            let node = root.take().map_or_else(|| Node::new(rows.data_type(), &self.definition, ""), Ok)?;
            let messages = metrics.coding.time(|| self.messages(&rows, &node, rules, &envelope, &mut tally))?;
            root = Some(node);
            tally.accepted += messages.len() as u64;
            metrics.rows.add(messages.len() as u64);
            let Some(requests) = &mut requests else { continue };
            metrics.waiting.time(|| {
                messages.into_iter().try_for_each(|message| requests.add(message))?;
                if self.is_paced { requests.flush() } else { Ok(()) }
            })?;
        }
        metrics.waiting.time(|| requests.map_or(Ok(()), Requests::finish)).map(|()| tally)
    }

    /// The messages of the rows that pass every check. Any other row fails the write, unless some may be left out.
    fn messages(
        &self,
        rows: &StructArray,
        root: &Node,
        rules: &Rules,
        envelope: &str,
        tally: &mut Tally,
    ) -> Result<Vec<Vec<u8>>> {
        let (all_suit_profile, mut messages, mut scratch) = (rules.check(rows).is_ok(), Vec::new(), Vec::new());
        for row in 0..rows.len() {
            scratch.clear();
            scratch.extend(envelope.as_bytes());
            let written = root.write(rows, row, &mut scratch).and_then(|()| Requests::check_size(&scratch));
            match written.and_then(|()| if all_suit_profile { Ok(()) } else { rules.check(&rows.slice(row, 1)) }) {
                Ok(()) => messages.push([&scratch[..], b"}}"].concat()),
                Err(fault) if fault.kind != Kind::Data => return Err(fault),
                Err(fault) if !self.may_leave_out() => {
                    return Err(fault.cure("The inlet would drop that row. Correct it, or set `max-bad-rows-percent`."));
                }
                Err(fault) => tally.leave_out(fault),
            }
        }
        Ok(messages)
    }

    /// Holds the tasks' rows together to `max-bad-rows-percent`.
    pub fn judge<'a>(&self, tallies: impl Iterator<Item = &'a Tally>) -> Result<()> {
        let total = tallies.fold(Tally::default(), Tally::plus);
        let Tally { accepted, left_out, first_fault: Some(fault) } = total else { return Ok(()) };
        let summary = format!("{left_out} of {} rows were left out. In one, {fault}", accepted + left_out);
        if left_out * 100 > u64::from(self.bad_rows_percent) * (accepted + left_out) {
            return Err(error!(Data, "{summary}").cure("That is over `max-bad-rows-percent`."));
        }
        log::warn!("{summary}");
        Ok(())
    }
}
