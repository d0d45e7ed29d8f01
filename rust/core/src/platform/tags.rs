//! Changing a dataset's tags.
//!
//! A plain PATCH replaces all of them, and Catalog refuses one that lacks its own. So tags are added by a JSON Patch.
//! Nobody has been seen to send an escaped slash in one, so a tag that we patch has no slash in its name.

use reqwest::Method;
use serde_json::{Value, json};

use super::Platform;
use super::http::{Body, Request};
use super::lenient::{Tags, parse};
use crate::Result;

impl Platform {
    /// Sets some tags, leaves the others, and waits until Catalog shows them. `what` says what that does, for errors.
    pub fn set_tags(&self, id: &str, what: &str, tags: &[(&str, Vec<&str>)]) -> Result<()> {
        let send = |body| {
            let request = self.request(Method::PATCH, &["catalog", "dataSets", id], what);
            self.send(&Request { body, ..request }).map(drop)
        };
        let steps =
            tags.iter().map(|(name, values)| json!({"op": "add", "path": format!("/tags/{name}"), "value": values}));
        match send(Body::JsonPatch(steps.collect())) {
            // This is the last resort, since it erases a change that another writer makes between the two requests.
            Err(error) if matches!(error.status, Some(405 | 415)) => {
                let mut all = self.raw_tags(id, what)?;
                tags.iter().for_each(|(name, values)| all[name] = json!(values));
                send(Body::Json(json!({"tags": all})))
            }
            outcome => outcome,
        }?;
        let look = || {
            let shown: Tags = parse(self.raw_tags(id, what)?);
            let has = |(name, values): &(&str, Vec<&str>)| {
                values.iter().all(|value| shown.all(name).iter().any(|own| own.replace(' ', "") == *value))
            };
            Ok(tags.iter().all(has).then_some(()))
        };
        self.await_change("Catalog does not show the tags", look).map_err(|error| error.during(what))
    }

    fn raw_tags(&self, id: &str, what: &str) -> Result<Value> {
        let request = self.get(&["catalog", "dataSets", id], what).query("properties", "tags");
        let tags = self.look_up(&request, id)?.get_mut("tags").map(Value::take);
        Ok(tags.filter(Value::is_object).unwrap_or_else(|| json!({})))
    }
}
