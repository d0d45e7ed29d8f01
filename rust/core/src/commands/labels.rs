//! `aep-spark labels`.

use crate::Result;
use crate::labels::{Labelled, joined};

pub const USAGE: &str = "\
usage: aep-spark labels DATASET [--KEY VALUE]...

Prints the usage labels of a dataset and of its fields.

  DATASET      its id, its table or its name
  --KEY VALUE  an option of the connector, such as --sandbox-name dev";

pub fn report(arguments: &[String], env: impl Iterator<Item = (String, String)>) -> Result<String> {
    let (_, platform, dataset) = super::subject::of_dataset(arguments, env, &[])?;
    let labelled = Labelled::fetch(&platform, &dataset)?;
    if labelled.by_path.is_empty() {
        return Ok(format!("Dataset {} has no labels.", dataset.id));
    }
    let line = |(path, labels): (&Vec<String>, _)| {
        format!("{}: {}", if path.is_empty() { "(the whole dataset)".into() } else { path.join(".") }, joined(labels))
    };
    Ok(labelled.by_path.iter().map(line).collect::<Vec<_>>().join("\n"))
}
