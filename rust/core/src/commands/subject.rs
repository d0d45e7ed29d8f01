//! The arguments of a command that is about one dataset.

use crate::platform::Platform;
use crate::platform::catalog::Dataset;
use crate::settings::{CommandLine, Settings};
use crate::{Result, bail};

/// The first argument is the dataset's id, table or name.
pub fn of_dataset(
    arguments: &[String],
    env: impl Iterator<Item = (String, String)>,
    flags: &[&str],
) -> Result<(CommandLine, Platform, Dataset)> {
    let Some((name, options)) = arguments.split_first().filter(|(name, _)| !name.starts_with("--")) else {
        bail!(Usage, "name a dataset first. See --help.");
    };
    let line = CommandLine::parse(options, env, flags, &[])?;
    let platform = Platform::new(&Settings::resolve(&line.sources)?.access)?;
    let dataset = platform.find_table(name)?.map_or_else(|| platform.dataset(name), Ok)?;
    Ok((line, platform, dataset))
}
