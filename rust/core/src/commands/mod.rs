//! The commands of `aep-spark` that need no Spark.

mod check;
mod clean;
mod inventory;
mod labels;
mod subject;

use std::io::Write;

use crate::base::secret::scrub;
use crate::settings::asks_for_help;
use crate::{Result, bail};

const CREDENTIALS: &str =
    "Credentials come from the variables USER_TOKEN, ORG_ID and SERVICE_API_KEY, as they do in Spark.";

/// Runs the command that the first word names, and gives its exit code. A report's is 0, or 2 if it fails.
pub fn run(words: &[String], env: impl Iterator<Item = (String, String)>, output: &mut dyn Write) -> Result<u8> {
    let Some((name, arguments)) = words.split_first() else { bail!(Internal, "no command is named") };
    let (usage, report): (_, fn(_, _) -> _) = match name.as_str() {
        "check" => return Ok(check::run(arguments, env, output)),
        "clean" => return Ok(clean::run(arguments, env, output)),
        "labels" => (labels::USAGE, labels::report),
        "datasets" => (inventory::DATASETS_USAGE, inventory::datasets),
        "batches" => (inventory::BATCHES_USAGE, inventory::batches),
        _ => bail!(Internal, "there is no such command"),
    };
    match if asks_for_help(arguments) { Ok(format!("{usage}\n\n{CREDENTIALS}")) } else { report(arguments, env) } {
        Ok(text) => {
            _ = writeln!(output, "{text}");
            Ok(0)
        }
        Err(error) => {
            eprintln!("aep-spark {name}: {}", scrub(&error.message));
            Ok(2)
        }
    }
}
