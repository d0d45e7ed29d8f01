//! Streaming ingestion: the flows from an HTTP inlet into a dataset, and the inlet itself.

use bytes::Bytes;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::Url;

use super::Platform;
use super::flows::spec;
use super::http::{self, Body, Request};
use super::lenient::{count, text};
use crate::base::message::excerpt;
use crate::base::secret::Secret;
use crate::base::wait;
use crate::settings::is_loopback;
use crate::{Result, bail, error};

const HTTP: &str = "bc7b00d6-623a-4dfc-9fdb-f1240aeadaeb";
const LAKE: &str = "c604ff05-7f1a-43c0-8e18-33bf874cb11c";
const INLET_TO_LAKE: &str = "d8a6f005-7eaf-4153-983e-e8574508b877";

pub struct InletFlow {
    pub id: String,
    pub is_enabled: bool,
    /// A deleted flow may stay listed.
    pub is_deleted: bool,
    /// When the flow was made, in milliseconds since 1970.
    pub created: Option<i64>,
    document: Value,
}

/// What a flow's connections say.
pub struct InletEnds {
    pub url: Option<String>,
    pub needs_token: bool,
    pub dataset: Option<String>,
}

/// Where messages go. An inlet accepts those that name no flow, and may then drop them.
#[derive(Clone, Serialize, Deserialize)]
pub struct InletAddress {
    pub url: String,
    pub flow: String,
}

/// An inlet's answer to a message that it did not accept.
pub struct Refusal {
    pub status: Option<u16>,
    pub reason: String,
}

impl InletFlow {
    fn of(document: Value) -> Option<Self> {
        let created = count(&document["createdAt"]).and_then(|time| i64::try_from(time).ok());
        Some(Self {
            id: text(&document["id"])?,
            is_enabled: document["state"].as_str().is_none_or(|state| state.eq_ignore_ascii_case("enabled")),
            is_deleted: document["state"].as_str().is_some_and(|state| state.eq_ignore_ascii_case("deleted")),
            // Adobe's examples have seconds as well as milliseconds.
            created: created.map(|time| if time < 100_000_000_000 { time * 1000 } else { time }),
            document,
        })
    }
}

fn existing(listed: impl Iterator<Item = Value>) -> Vec<InletFlow> {
    let mut flows: Vec<_> = listed.filter_map(InletFlow::of).filter(|flow| !flow.is_deleted).collect();
    flows.sort_by(|one, other| (one.created, &one.id).cmp(&(other.created, &other.id)));
    flows
}

impl Refusal {
    /// `None` for an entry of a 207 that accepts its message. One of the two shapes of a refusal has an id too.
    fn of(entry: &Value) -> Option<Self> {
        let stated = ["statusCode", "status"].iter().filter_map(|key| entry.get(key)).find(|given| !given.is_null());
        let status = stated.and_then(count).and_then(|status| u16::try_from(status).ok());
        let is_accepted = match stated {
            Some(_) => matches!(status, Some(200..300)),
            None => text(&entry["xactionId"]).is_some(),
        };
        let reason = || excerpt(text(&entry["message"]).unwrap_or_else(|| entry.to_string()).as_bytes(), 500);
        (!is_accepted).then(|| Self { status, reason: reason() })
    }
}

impl Platform {
    /// The flows of this name, oldest first.
    pub fn inlet_flows(&self, name: &str) -> Result<Vec<InletFlow>> {
        let listed = self.flow_items("flows", Some(format!("name=={name}")), "looking for the dataset's inlet")?;
        Ok(existing(listed.into_iter().filter(|flow| flow["name"] == name)))
    }

    /// The flows that lead into a dataset, oldest first.
    pub fn flows_into(&self, dataset: &str) -> Result<Vec<InletFlow>> {
        let operation = "looking for the inlet's flow";
        let mut targets = self.flow_items("targetConnections", None, operation)?;
        targets.retain(|target| target["params"]["dataSetId"] == dataset);
        let leads_there = |flow: &Value| targets.iter().any(|target| target["id"] == flow["targetConnectionIds"][0]);
        Ok(existing(self.flow_items("flows", None, operation)?.into_iter().filter(leads_there)))
    }

    pub fn inlet_flow(&self, id: &str) -> Result<InletFlow> {
        InletFlow::of(self.flow_part("flows", id)?).ok_or_else(|| error!(Service, "flow {id} has no id"))
    }

    pub fn inlet_ends(&self, flow: &InletFlow) -> Result<InletEnds> {
        let part = |kind: &str, id: &Value| match id.as_str() {
            Some(id) => self.flow_part(kind, id),
            None => bail!(Usage, "flow {} has no {kind}, so it does not lead from an inlet to a dataset", flow.id),
        };
        let source = part("sourceConnections", &flow.document["sourceConnectionIds"][0])?;
        let params = &part("connections", &source["baseConnectionId"])?["auth"]["params"];
        let target = part("targetConnections", &flow.document["targetConnectionIds"][0])?;
        Ok(InletEnds {
            url: text(&params["inletUrl"]),
            needs_token: params["authenticationRequired"] == true,
            dataset: text(&target["params"]["dataSetId"]),
        })
    }

    /// Makes a flow of this name from a new inlet, which needs a token. A failure leaves no connection.
    pub fn create_inlet_flow(&self, name: &str, dataset: &str, schema: &str) -> Result<()> {
        // Another writer may be making a flow of the same name, so only the connections' names are unique.
        let (unique, mut made) = (format!("{name} {}", uuid::Uuid::new_v4().simple()), Vec::new());
        let mut make = |kind: &'static str, name: &str, mut body: Value| {
            body["name"] = name.into();
            let request = self.post(&["flowservice", kind], format!("creating one of the inlet's {kind}"), body);
            made.push(kind);
            self.create(&request, |reply| text(&reply["id"]), || self.find_part(kind, name))
        };
        let mut make_all = || {
            let params = json!({"name": unique, "sourceId": unique, "dataType": "xdm", "authenticationRequired": true});
            let auth = json!({"specName": "Streaming Connection", "params": params});
            let base = make("connections", &unique, json!({"connectionSpec": spec(HTTP), "auth": auth}))?;
            let source =
                make("sourceConnections", &unique, json!({"baseConnectionId": base, "connectionSpec": spec(HTTP)}))?;
            let data = json!({"schema": {"id": schema, "version": "application/vnd.adobe.xed-full+json;version=1.0"}});
            let target = json!({"connectionSpec": spec(LAKE), "data": data, "params": {"dataSetId": dataset}});
            let target = make("targetConnections", &unique, target)?;
            let flow = json!({
                "flowSpec": spec(INLET_TO_LAKE), "sourceConnectionIds": [source], "targetConnectionIds": [target],
            });
            make("flows", name, flow)
        };
        let Err(error) = make_all() else { return Ok(()) };
        wait::clean_up(&format!("delete the connections named '{unique}'"), || {
            if made.contains(&"flows") && self.find_part("flows", name)?.is_some() {
                return Ok(());
            }
            made.iter().rev().filter(|kind| **kind != "flows").try_for_each(|kind| {
                self.find_part(kind, &unique)?.map_or(Ok(()), |id| self.delete_flow_part(kind, &id))
            })
        });
        Err(error)
    }

    /// The address that takes several messages, from either of an inlet's two.
    pub fn inlet_address(&self, inlet: &str) -> Result<String> {
        let unusable =
            || error!(Usage, "the inlet's URL is not of the form https://host/collection/ID. Check `inlet-url`.");
        let (host, rest) = inlet.trim_end_matches('/').rsplit_once("/collection/").ok_or_else(unusable)?;
        let address = format!("{host}/collection/batch/{}", rest.trim_start_matches("batch/"));
        let url = Url::parse(&address).map_err(|_| unusable())?;
        if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback(&url)) {
            return Err(unusable());
        }
        Ok(address)
    }

    /// Sends `{"messages": […]}` once, and gives the inlet's answer to each of its `count` messages. A redirect is not
    /// followed, and the inlet gets the token but no other credential.
    pub fn send_messages(&self, address: &InletAddress, body: Bytes, count: usize) -> Result<Vec<Option<Refusal>>> {
        let url = Url::parse(&address.url).map_err(|cause| error!(Usage, "bad `inlet-url`: {cause}"))?;
        let request = Request { body: Body::JsonText(body), ..Request::new(Method::POST, url, String::new()) };
        let sandbox = &self.access.credentials.sandbox;
        let send = |token: &Secret| {
            let headers = [
                ("authorization", format!("Bearer {}", token.expose())),
                ("x-sandbox-name", sandbox.clone()),
                ("x-adobe-flow-id", address.flow.clone()),
            ];
            http::exchange(&self.client, &self.access, &request, &request.url, &headers)?.success(sandbox)
        };
        match self.with_token(send)?.json()?["responses"].as_array() {
            Some(entries) if entries.len() == count => Ok(entries.iter().map(Refusal::of).collect()),
            other => bail!(Service, "the inlet answered {} of {count} messages", other.map_or(0, Vec::len)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_entry_with_an_id_and_no_failing_status_is_accepted() {
        let status = |entry: Value| Refusal::of(&entry).map(|refusal| refusal.status);
        assert_eq!(status(json!({"xactionId": "1"})), None);
        assert_eq!(status(json!({"xactionId": "1-0", "status": 400, "message": "no"})), Some(Some(400)));
        assert_eq!(status(json!({"statusCode": "503"})), Some(Some(503)));
        assert_eq!([json!({}), json!({"xactionId": "1", "status": "failed"})].map(status), [Some(None); 2]);
    }
}
