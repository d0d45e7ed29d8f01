//! `aep-spark labels`.

use std::io::Write;

use crate::base::secret::scrub;
use crate::labels::{Labelled, joined};
use crate::platform::Platform;
use crate::settings::{CommandLine, Settings, asks_for_help};
use crate::{Result, bail};

const USAGE: &str = "\
usage: aep-spark labels DATASET [--KEY VALUE]...

Prints the usage labels of a dataset and of its fields.

  DATASET      its id, its table or its name
  --KEY VALUE  an option of the connector, such as --sandbox-name dev

Credentials come from the variables USER_TOKEN, ORG_ID and SERVICE_API_KEY, as they do in Spark.";

/// Gives the exit code: 0 if all went well, and 2 if not.
pub fn run(arguments: &[String], env: impl Iterator<Item = (String, String)>, output: &mut dyn Write) -> u8 {
    let lines = if asks_for_help(arguments) { Ok(vec![USAGE.into()]) } else { lines(arguments, env) };
    lines.map(|lines| _ = writeln!(output, "{}", lines.join("\n"))).map_or_else(
        |error| {
            eprintln!("aep-spark labels: {}", scrub(&error.message));
            2
        },
        |()| 0,
    )
}

fn lines(arguments: &[String], env: impl Iterator<Item = (String, String)>) -> Result<Vec<String>> {
    let Some((name, options)) = arguments.split_first().filter(|(name, _)| !name.starts_with("--")) else {
        bail!(Usage, "name a dataset first. See --help.");
    };
    let platform = Platform::new(&Settings::resolve(&CommandLine::parse(options, env, &[], &[])?.sources)?.access)?;
    let dataset = platform.find_table(name)?.map_or_else(|| platform.dataset(name), Ok)?;
    let labelled = Labelled::fetch(&platform, &dataset)?;
    if labelled.by_path.is_empty() {
        return Ok(vec![format!("Dataset {} has no labels.", dataset.id)]);
    }
    let line = |(path, labels): (&Vec<String>, _)| {
        format!("{}: {}", if path.is_empty() { "(the whole dataset)".into() } else { path.join(".") }, joined(labels))
    };
    Ok(labelled.by_path.iter().map(line).collect())
}
