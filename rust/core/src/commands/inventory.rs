//! `aep-spark datasets` and `aep-spark batches`.

use serde::Serialize;
use serde_json::{Value, json};

use crate::base::wait;
use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::platform::inventory::{DatasetFacts, EVER};
use crate::settings::{CommandLine, Settings};
use crate::{Kind, Result};

pub const DATASETS_USAGE: &str = "\
usage: aep-spark datasets [--json] [--KEY VALUE]...

Lists the datasets of one sandbox: id, name, table, class, size, whether Profile takes its rows, and schema.

  --json       print JSON in place of a table
  --KEY VALUE  an option of the connector, such as --sandbox-name dev";

pub const BATCHES_USAGE: &str = "\
usage: aep-spark batches DATASET [--json] [--KEY VALUE]...

Lists a dataset's batches of data, oldest first.

  DATASET      its id, its table or its name
  --json       print JSON in place of a table
  --KEY VALUE  an option of the connector, such as --sandbox-name dev";

const SCHEMAS_AT_ONCE: usize = 16;

pub fn datasets(arguments: &[String], env: impl Iterator<Item = (String, String)>) -> Result<String> {
    let line = CommandLine::parse(arguments, env, &["json"], &[])?;
    let platform = Platform::new(&Settings::resolve(&line.sources)?.access)?;
    // The right to list a dataset does not imply the right to see its schema.
    let facts = |dataset: &Dataset| match platform.full_layout(dataset) {
        Err(error) if [Kind::Cancelled, Kind::Unavailable].contains(&error.kind) => Err(error),
        layout => Ok(DatasetFacts::of(dataset, layout.ok().as_ref())),
    };
    Ok(shown(&wait::parallel(&platform.datasets(&[])?, SCHEMAS_AT_ONCE, facts)?, line.has("json"), "datasets"))
}

pub fn batches(arguments: &[String], env: impl Iterator<Item = (String, String)>) -> Result<String> {
    let (line, platform, dataset) = super::subject::of_dataset(arguments, env, &["json"])?;
    Ok(shown(&platform.batch_facts(&dataset.id, EVER)?, line.has("json"), "batches"))
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.replace(char::is_control, " "),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

/// Records as JSON, or as columns under their fields' names.
fn shown(records: &[impl Serialize], as_json: bool, what: &str) -> String {
    let all = json!(records);
    if as_json {
        return format!("{all:#}");
    }
    let records: Vec<_> = all.as_array().into_iter().flatten().filter_map(Value::as_object).collect();
    let Some(first) = records.first() else { return format!("There are no {what}.") };
    let mut rows = vec![Vec::from_iter(first.keys().cloned())];
    rows.extend(records.iter().map(|record| record.values().map(cell).collect()));
    let widths: Vec<_> =
        (0..first.len()).filter_map(|at| rows.iter().map(|row| row[at].chars().count()).max()).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_has_a_line_for_each_record() {
        let records =
            [json!({"name": "größe", "of": ["a", "b"], "n": 1}), json!({"name": "x\ny", "of": [], "n": null})];
        assert_eq!(shown(&records, false, "things"), "name   of    n\ngröße  a, b  1\nx y");
        assert_eq!(shown(&records[..0], false, "things"), "There are no things.");
        assert_eq!(shown(&records[..0], true, "things"), "[]");
    }
}
