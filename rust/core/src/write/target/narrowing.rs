//! The condition of a write that replaces only some rows, on its way through Spark, which alone can resolve it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::wait::Worker;
use crate::plan::source::BATCH_ID;
use crate::platform::Platform;
use crate::read::matching;
use crate::read::planning::plan_pushdown::OfferedPlan;
use crate::settings::{Settings, Sources};
use crate::sql::condition::Condition;
use crate::types::{self, Field, Type};

/// The option `replace-where`, for Spark to resolve.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ReplaceWhere {
    text: String,
    /// What it may name.
    columns: Type,
}

impl ReplaceWhere {
    /// `None` if the option is not given. A dataset that the write is to make has the columns of `frame`.
    pub fn of(sources: &Sources, frame: Type) -> Result<Option<Self>> {
        let Settings { access, subject, writing, .. } = Settings::resolve(sources)?;
        let Some(text) = writing.replace_where.filter(|_| writing.narrowing.is_none()) else { return Ok(None) };
        let platform = Platform::new(&access)?;
        let dataset = match &subject.create_dataset {
            Some(name) => platform.find_table(name)?,
            None => Some(platform.named(&subject)?),
        };
        let layout = dataset.map(|dataset| platform.full_layout(&dataset)).transpose()?;
        let mut columns = layout.map_or_else(|| frame.fields().to_vec(), |layout| layout.columns);
        if types::find(&columns, BATCH_ID).is_none() {
            columns.push(Field::new(BATCH_ID, Type::String));
        }
        Ok(Some(Self { text, columns: Type::Struct(columns) }))
    }
}

/// A condition that Spark has resolved.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct OfferedCondition {
    pub text: String,
    /// A projection of the condition alone.
    plan: OfferedPlan,
}

impl OfferedCondition {
    /// Refuses a condition that the server could not test, even if this write need not ask.
    pub fn accept(self) -> Result<Arc<Condition>> {
        let accept = move || {
            let condition = self.plan.into_condition(self.text)?;
            matching::check(&condition).map(|()| Arc::new(condition))
        };
        Worker::spawn("aep-plan", accept)?.finish()
    }
}
