//! Requests for only part of a dataset that cannot be honoured. To ignore one would delete rows that the user meant to
//! keep, or read rows that the user meant to leave out.

use super::options::{Effect, Scope, given, keys_where, squash};
use super::sources::{Rank, Sources};
use super::values::Values;
use crate::Result;

const DYNAMIC_CONF: &str = "spark.sql.sources.partitionOverwriteMode";
/// Delta's and Iceberg's options, squashed.
const CONDITIONS: [&str; 2] = ["replaceon", "replaceusing"];
const MODES: [&str; 2] = ["partitionoverwritemode", "overwritemode"];

/// Delta's and Iceberg's options for part of a table's history, squashed.
const HISTORIES: [&str; 5] =
    ["readchangefeed", "asoftimestamp", "starttimestamp", "endtimestamp", "streamfromtimestamp"];

/// The option of another source that asks a read for part of a history, if there is one.
pub fn foreign_history(sources: &Sources) -> Option<String> {
    let mut options = sources.options.iter().chain(&sources.stored).chain(&sources.catalog);
    let is_set = |value: &str| given(value).is_some_and(|value| !value.eq_ignore_ascii_case("false"));
    options.find(|(key, value)| HISTORIES.contains(&squash(key).as_str()) && is_set(value)).map(|(key, _)| key.clone())
}

/// The options in force that pick or guard what a read gives, as text. Any of them may come from a conf, so what Spark
/// has cached for one table may serve another only if this is the same for both.
pub fn restrictions(sources: &Sources) -> Result<String> {
    let values = Values::collect(sources)?;
    let keys = keys_where(|option| option.scope == Scope::OneRead || option.effect == Effect::GuardsReads);
    Ok(format!("{:?}", keys.map(|key| values.text(key)).collect::<Vec<_>>()))
}

/// What asks for a narrower overwrite, if anything does.
pub fn find(sources: &Sources, values: &Values) -> Option<String> {
    let every_option = || sources.options.iter().chain(&sources.stored).chain(&sources.catalog);
    let options = || every_option().filter_map(|(key, value)| Some((key, given(value)?)));
    let option = |names: &[&str]| options().find(|(key, _)| names.contains(&squash(key).as_str()));
    let is_dynamic = |mode: &str| mode.trim().eq_ignore_ascii_case("dynamic");
    // Spark passes `partitionBy` as an option. The conf alone narrows nothing, and clusters set it for every job.
    let is_partitioned = option(&["partitioncolumns"]).is_some_and(|(_, columns)| columns != "[]");
    let dynamic = match option(&MODES) {
        Some((key, mode)) => is_dynamic(mode).then(|| format!("`{key}`=dynamic")),
        None if is_partitioned && sources.conf.get(DYNAMIC_CONF).is_some_and(|mode| is_dynamic(mode)) => {
            Some(format!("`partitionBy` with {DYNAMIC_CONF}=dynamic"))
        }
        None => None,
    };
    let key = option(&CONDITIONS).map(|(key, _)| key.as_str());
    // A view that was loaded with one of these passes it to its writes.
    let mut parts = keys_where(|option| option.scope == Scope::OneRead && option.effect == Effect::Narrows);
    let is_for_every_write = values.rank("replace-where") > Some(Rank::Option) || sources.is_of_table("replace-where");
    let lasting = is_for_every_write.then(|| "`replace-where`, in a table's options or a conf,".into());
    dynamic.or(lasting).or(key.or(parts.find(|key| values.text(key).is_some())).map(|key| format!("`{key}`")))
}
