//! `ALTER TABLE`. A dataset can only gain fields, so any other change must ask for what the dataset already has.
//!
//! Spark's pipelines make such changes on every run, after they have emptied the table: a column that was written as a
//! float is stored as a double, and they ask for the float back.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::Growth;
use super::additions::{self, NewColumn};
use crate::platform::Platform;
use crate::read::invalidation;
use crate::settings::{Settings, Sources};
use crate::write::create::declaration;
use crate::{Result, bail};

/// The changes of one `ALTER TABLE`.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Alteration {
    added: Vec<NewColumn>,
    /// Columns that exist, each with the type that is asked for.
    retyped: Vec<NewColumn>,
    /// The properties that are set.
    properties: BTreeMap<String, String>,
}

impl Alteration {
    /// Gives the keys of the change.
    pub fn apply(self, mut sources: Sources) -> Result<Vec<String>> {
        let asked = declaration::options_of(&self.properties, &sources)?;
        sources.options.extend(asked.clone());
        let Settings { access, subject, creating, .. } = Settings::resolve(&sources)?;
        let platform = Platform::new(&access)?;
        let dataset = platform.named(&subject)?;
        let already_holds = |key: &str, value: &str| match key {
            "description" => dataset.description().unwrap_or_default() == value,
            // The option says how the columns of this very statement are stored.
            "wide-decimals" => !self.added.is_empty() || !self.retyped.is_empty(),
            _ => false,
        };
        if let Some((key, _)) = asked.iter().find(|(key, value)| !already_holds(key, value)) {
            bail!(Usage, "ALTER TABLE cannot change a dataset's `{key}`. Use Experience Platform's own tools.");
        }
        let layout = platform.full_layout(&dataset)?;
        self.retyped.into_iter().try_for_each(|column| additions::check_type(column, &layout, &creating))?;
        if !self.added.is_empty() {
            Growth::for_columns(&platform, &layout, self.added, &creating)?.apply(&platform, &dataset)?;
        }
        Ok(invalidation::written(&dataset))
    }
}
