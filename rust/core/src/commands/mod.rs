//! The commands of `aep-spark` that need no Spark.

mod check;
mod clean;
mod labels;

use std::io::Write;

use crate::{Result, bail};

/// Runs the command that the first word names, and gives its exit code.
pub fn run(words: &[String], env: impl Iterator<Item = (String, String)>, output: &mut dyn Write) -> Result<u8> {
    let Some((name, arguments)) = words.split_first() else { bail!(Internal, "no command is named") };
    Ok(match name.as_str() {
        "check" => check::run(arguments, env, output),
        "clean" => clean::run(arguments, env, output),
        "labels" => labels::run(arguments, env, output),
        _ => bail!(Internal, "there is no such command"),
    })
}
