//! `create-dataset`: a class, a schema and a dataset, and their removal if the write fails.

use serde_json::json;

use super::matching;
use crate::Result;
use crate::base::wait;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::registry::NAMESPACE_TAG;
use crate::types::{Field, Type, xdm};

#[derive(Default)]
pub struct Created {
    class: Option<String>,
    schema: Option<String>,
    dataset: Option<String>,
}

impl Created {
    /// Makes the dataset, noting each part as it is made.
    pub fn make(&mut self, platform: &Platform, name: &str, frame: &Type) -> Result<Dataset> {
        let marker = uuid::Uuid::new_v4().simple().to_string();
        let mut tags = json!({"aep-spark/created": [marker]});
        let schema = match template(platform, name)? {
            Some(template) => {
                matching::target(frame, &platform.full_layout(&template)?.columns)?;
                template.schema_id()?.to_owned()
            }
            None => {
                let columns: Vec<Field> = xdm::columns(&xdm::definition(frame, "")?)?;
                matching::target(frame, &columns)?;
                // Titles must be unique across the registry, even between a class and its schema.
                let (class, namespace) = platform.create_class(&format!("aep-spark class {marker}"), frame)?;
                if let Some(namespace) = namespace {
                    tags[NAMESPACE_TAG] = json!([namespace]);
                }
                let schema = platform.create_schema(&format!("aep-spark schema {marker}"), self.class.insert(class))?;
                self.schema.insert(schema).clone()
            }
        };
        let id = self.dataset.insert(platform.create_dataset(name, &schema, &tags)?);
        // A warning, because Spark's shells show nothing less and the user needs the id.
        log::warn!("Created the dataset '{name}' with the id {id}");
        platform.dataset(id)
    }

    pub fn undo(self, platform: &Platform) {
        if let Some(id) = self.dataset {
            wait::clean_up(&format!("delete the unfinished dataset {id}"), || platform.delete_dataset(&id));
        }
        for (kind, id) in [("schemas", self.schema), ("classes", self.class)] {
            id.map(|id| wait::clean_up(&format!("delete {id}"), || platform.delete_resource(kind, &id)));
        }
    }
}

/// The dataset whose id was given as the name, as Adobe's one example of the option does.
fn template(platform: &Platform, name: &str) -> Result<Option<Dataset>> {
    let may_be_id = name.len() >= 16 && name.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    match may_be_id.then(|| platform.find_dataset(name)) {
        Some(Err(error)) if error.status == Some(400) => Ok(None),
        outcome => outcome.unwrap_or(Ok(None)),
    }
}
