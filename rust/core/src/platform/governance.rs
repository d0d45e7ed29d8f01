//! Usage labels, from Dataset Service and the registry, and Policy Service's verdicts on them.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use super::http::{Body, Request};
use super::lenient::text;
use super::{Platform, optional};
use crate::base::limits;
use crate::{Result, bail};

pub type Labels = BTreeSet<String>;

/// The labels of one field, whose path is as the service spells it.
pub struct FieldLabels {
    /// The id of the schema or the field group that has the field.
    pub source: String,
    pub path: String,
    pub labels: Labels,
}

#[derive(Default)]
pub struct DatasetLabels {
    pub own: Labels,
    pub fields: Vec<FieldLabels>,
    etag: Option<String>,
}

pub struct Verdict {
    /// The labels that were judged.
    pub labels: Labels,
    /// The name of each violated policy, and the labels that it names.
    pub violations: Vec<(String, Labels)>,
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Names without `core/` or `custom/`. One of Adobe's examples has objects in place of names.
fn labels(list: &Value) -> Labels {
    let name = |label: &Value| [label, &label["labelName"], &label["xdm:labelName"]].into_iter().find_map(text);
    let bare = |name: String| name.strip_prefix("core/").or(name.strip_prefix("custom/")).unwrap_or(&name).to_owned();
    items(list).filter_map(name).map(bare).collect()
}

fn denied(rule: &Value) -> Labels {
    labels(&json!([rule["label"]])).into_iter().chain(items(&rule["operands"]).flat_map(denied)).collect()
}

impl Platform {
    fn labels_request(&self, method: Method, dataset: &str, verb: &str) -> Request {
        self.request(
            method,
            &["dataset", "datasets", dataset, "labels"],
            format!("{verb} the labels of dataset {dataset}"),
        )
    }

    pub fn dataset_labels(&self, dataset: &str) -> Result<DatasetLabels> {
        let Some(reply) = optional(self.send(&self.labels_request(Method::GET, dataset, "fetching")))? else {
            return Ok(DatasetLabels::default());
        };
        let body = reply.json()?;
        let body = body.get(format!("AEP:dataset:{dataset}")).unwrap_or(&body);
        let field = |one: &Value| FieldLabels {
            source: text(&one["option"]["id"]).unwrap_or_default(),
            path: text(&one["option"]["schemaPath"]).unwrap_or_default(),
            labels: labels(&one["labels"]),
        };
        let fields = items(&body["optionalLabels"]).map(field).collect();
        Ok(DatasetLabels { own: labels(&body["labels"]), fields, etag: reply.etag().map(Into::into) })
    }

    /// Adds to a dataset's own labels. Adobe has deprecated POST, yet PUT may not create the first ones.
    pub fn add_dataset_labels(&self, dataset: &str, more: &Labels) -> Result<()> {
        // Each try starts from what is there, so one whose reply was lost does no harm.
        self.retry.run(|| {
            let known = self.dataset_labels(dataset)?;
            if more.is_subset(&known.own) {
                return Ok(());
            }
            let entity = json!({"namespace": "AEP", "id": dataset, "type": "dataset"});
            let body = json!({"entityId": entity, "labels": &known.own | more, "parents": []});
            let send = |method: Method, if_match: Option<String>| {
                let request = self.labels_request(method, dataset, "setting");
                self.send_once(&Request { body: Body::Json(body.clone()), if_match, ..request }).map(drop)
            };
            match send(Method::PUT, known.etag.clone()) {
                Err(error) if known.etag.is_none() && matches!(error.status, Some(400..500)) => {
                    send(Method::POST, None)
                }
                outcome => outcome,
            }
        })
    }

    /// Every label of a field in the sandbox's registry.
    pub fn label_descriptors(&self) -> Result<Vec<FieldLabels>> {
        let (mut found, mut start) = (Vec::new(), None::<String>);
        while found.len() < limits::LISTED_ITEMS {
            let request = self.get(&["schemaregistry", "tenant", "descriptors"], "listing the labels of fields");
            let request = request.query("property", "@type==xdm:descriptorLabel").query("orderby", "created");
            let request = start.iter().fold(request, |request, start| request.query("start", start));
            let page = self.json(&Request { accept: "application/vnd.adobe.xdm-v2+json", ..request })?;
            found.extend(items(&page["results"]).map(|one| FieldLabels {
                source: text(&one["xdm:sourceSchema"]).unwrap_or_default(),
                path: text(&one["xdm:sourceProperty"]).unwrap_or_default(),
                labels: labels(&one["xdm:labels"]),
            }));
            let next = &page["_page"]["next"];
            match text(next).or(next.as_u64().map(|next| next.to_string())) {
                None if page["results"].is_array() => return Ok(found),
                next if next.is_none() || next == start => break,
                next => start = next,
            }
        }
        bail!(Service, "the registry's listing of the labels of fields has no results, or no end")
    }

    fn constraints(&self, method: Method, action: &str) -> Request {
        let (container, name) = action.split_once('/').unwrap_or_default();
        let path = ["dulepolicy", "marketingActions", container, name, "constraints"];
        self.request(method, &path, format!("asking Policy Service about {action}"))
    }

    fn verdict(&self, request: &Request) -> Result<Verdict> {
        let reply = self.json(request)?;
        if !reply["violatedPolicies"].is_array() {
            bail!(Service, "{}: the reply has no verdict", request.operation);
        }
        let name = |policy: &Value| text(&policy["name"]).or(text(&policy["id"])).unwrap_or_default();
        let violations = items(&reply["violatedPolicies"]).map(|policy| (name(policy), denied(&policy["deny"])));
        Ok(Verdict { labels: labels(&reply["duleLabels"]), violations: violations.collect() })
    }

    /// Judges datasets together. Each comes with the paths of the fields that count, or `None` for all.
    pub fn judge_datasets(&self, action: &str, datasets: &[(&str, Option<Vec<String>>)]) -> Result<Verdict> {
        let entity = |(id, fields): &(&str, Option<Vec<String>>)| match fields {
            Some(fields) => json!({"entityType": "dataSet", "entityId": id, "entityMeta": {"fields": fields}}),
            None => json!({"entityType": "dataSet", "entityId": id}),
        };
        let body = Body::Json(datasets.iter().map(entity).collect());
        self.verdict(&Request { body, ..self.constraints(Method::POST, action) })
    }

    pub fn judge_labels(&self, action: &str, labels: &Labels) -> Result<Verdict> {
        let list = Vec::from_iter(labels.iter().map(String::as_str)).join(",");
        self.verdict(&self.constraints(Method::GET, action).query("duleLabels", list))
    }

    /// Each as `core/NAME` or `custom/NAME`.
    pub fn marketing_actions(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for container in ["core", "custom"] {
            let listed =
                self.json(&self.get(&["dulepolicy", "marketingActions", container], "listing marketing actions"))?;
            names.extend(
                items(&listed["children"]).filter_map(|one| Some(format!("{container}/{}", text(&one["name"])?))),
            );
        }
        Ok(names)
    }

    pub fn has_enabled_policy(&self) -> Result<bool> {
        let core = self.json(&self.get(&["dulepolicy", "enabledCorePolicies"], "listing the enabled policies"))?;
        if items(&core["policyIds"]).next().is_some() {
            return Ok(true);
        }
        let request = self.get(&["dulepolicy", "policies", "custom"], "listing the custom policies");
        let custom = self.json(&request.query("property", "status==ENABLED"))?;
        Ok(items(&custom["children"]).any(|policy| policy["status"] == "ENABLED"))
    }
}
