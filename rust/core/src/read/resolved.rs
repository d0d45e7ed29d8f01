//! What one `load()` found. It travels to each task as JSON.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::diagnostics::access_labels;
use super::refusals;
use crate::base::error::Cause;
use crate::plan::source::{Abilities, Source};
use crate::settings::{Access, Reading};
use crate::sql::functions::Level;
use crate::sql::functions::guards::Condition;
use crate::{Error, Kind};

#[derive(Clone, Serialize, Deserialize)]
pub struct Load {
    pub access: Arc<Access>,
    pub reading: Reading,
    /// A name in the table of routes.
    pub route: String,
    pub source: Source,
}

impl Load {
    /// The same load by another route.
    pub fn by(&self, route: &str, abilities: Abilities) -> Self {
        Self { route: route.into(), ..self.of(Source { abilities, ..self.source.clone() }) }
    }

    /// Another source, by the same route and with the same settings.
    pub fn of(&self, source: Source) -> Self {
        Self { access: self.access.clone(), reading: self.reading.clone(), route: self.route.clone(), source }
    }

    pub fn failure(&self, error: Error) -> Error {
        let is_plan = self.source.statement().is_some();
        let has_simpler_level = is_plan && self.source.level() == Level::Full;
        // The error of a guard is the right answer, and says nothing about the server.
        if let Some(condition) = Condition::in_message(&error.message).filter(|_| is_plan) {
            let (raised, name) = (condition.as_spark_error(), &self.source.name);
            let mark = raised.conditions.first().cloned().unwrap_or_default();
            let simpler = if has_simpler_level { "basic" } else { "false" };
            let message = format!(
                "Query Service met {mark} in a pushed step over {name}, and does not tell the value. With \
                 pushdown={simpler}, Spark runs the step and names the value."
            );
            return Error { message, ..error }.because(Cause::BadValue(raised.into()));
        }
        refusals::note_failure(&self.access, &error, is_plan);
        let mut error = access_labels::explain(&self.source, error);
        // An outage, a hidden field and a snapshot that has gone would stop any statement.
        let is_of_table = error.cause == Some(Cause::AccessLabel) || error.message.to_lowercase().contains("snapshot");
        let has_simpler_level = has_simpler_level && !is_of_table && !error.facts.may_pass;
        if has_simpler_level && matches!(error.kind, Kind::Usage | Kind::Unsupported | Kind::Service | Kind::Data) {
            error = error.cure("The statement is a pushed plan: with pushdown=basic, Spark computes it.");
        } else if has_simpler_level && error.kind == Kind::Timeout {
            error =
                error.cure("The statement is a pushed plan: pushdown=basic asks less of the server, and more rows.");
        }
        self.access.failure(error, format!("reading {}", self.source.name))
    }
}
