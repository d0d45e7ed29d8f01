//! The arguments of a command: its own flags, and `--KEY VALUE` for any option of the connector.

use std::collections::BTreeMap;

use super::options::{STORAGE_PREFIX, definition};
use super::sources::Sources;
use crate::{Result, error};

/// A command should fail sooner than a long job does.
const SHORT_WAITS: [(&str, &str); 2] = [("max-retries", "2"), ("request-timeout", "30")];

pub struct CommandLine {
    pub sources: Sources,
    /// The command's own arguments that were given, each with its value. That of a flag is empty.
    own: BTreeMap<String, String>,
}

impl CommandLine {
    /// `flags` take no value, and `valued` take one.
    pub fn parse(
        words: &[String],
        env: impl Iterator<Item = (String, String)>,
        flags: &[&str],
        valued: &[&str],
    ) -> Result<Self> {
        let mut parsed = Self { sources: Sources { env: env.collect(), ..Sources::default() }, own: BTreeMap::new() };
        let mut words = words.iter();
        while let Some(word) = words.next() {
            // A stray word may be a secret, so it is not repeated.
            let flag = word.strip_prefix("--").ok_or_else(|| error!(Usage, "a value has no --KEY. See --help."))?;
            if flags.contains(&flag) {
                parsed.own.insert(flag.into(), String::new());
                continue;
            }
            let (key, inline) = flag.split_once('=').map_or((flag, None), |(key, value)| (key, Some(value)));
            let is_own = valued.contains(&key);
            let known =
                definition(key).map(|option| option.key).or((is_own || key.starts_with(STORAGE_PREFIX)).then_some(key));
            let key = known.ok_or_else(|| error!(Usage, "--{key} is not a flag or an option. See --help."))?;
            let value = inline.or_else(|| words.next().map(String::as_str));
            let value = value.ok_or_else(|| error!(Usage, "--{key} needs a value."))?;
            if is_own { &mut parsed.own } else { &mut parsed.sources.options }.insert(key.into(), value.into());
        }
        for (key, value) in SHORT_WAITS {
            parsed.sources.options.entry(key.into()).or_insert(value.into());
        }
        Ok(parsed)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.own.get(name).map(String::as_str)
    }

    pub fn has(&self, flag: &str) -> bool {
        self.own.contains_key(flag)
    }
}

pub fn asks_for_help(words: &[String]) -> bool {
    words.iter().any(|word| word == "--help" || word == "-h")
}
