//! What an administrator settles when the process starts: whether the process is shared, and which options are locked.

use std::collections::BTreeMap;

use super::options::{STORAGE_PREFIX, canonical, definition};
use super::sources::{Given, Giver, Rank, Sources};
use crate::{Result, bail, error};

const EVERY_STORAGE_OPTION: &str = "storage.*";

pub struct ServerPolicy {
    /// Whether sessions belong to other people than the one who started the process.
    pub is_shared: bool,
    locked_keys: Vec<String>,
    /// The values of the entries that are written as `key=value`.
    locked_values: Vec<Given>,
}

impl ServerPolicy {
    pub fn resolve(sources: &Sources) -> Result<Self> {
        let is_shared = match sources.at_start("AEP_SHARED_SERVER", "shared-server").as_slice() {
            [] => sources.is_server,
            given => given.iter().map(|value| is_true(value)).collect::<Result<Vec<_>>>()?.contains(&true),
        };
        let mut policy = Self { is_shared, locked_keys: Vec::new(), locked_values: Vec::new() };
        let lists = sources.at_start("AEP_LOCKED_OPTIONS", "locked-options");
        for entry in lists.iter().flat_map(|list| list.split(',')).filter(|entry| !entry.trim().is_empty()) {
            let (name, value) = entry.split_once('=').map_or((entry, None), |(name, value)| (name, Some(value.trim())));
            let key = canonical(name).ok_or_else(|| {
                error!(Usage, "AEP_LOCKED_OPTIONS has `{}`, which is not an option. Correct it.", name.trim())
            })?;
            let given =
                |value: &str| Given { key: key.clone(), value: value.into(), rank: Rank::Conf, giver: Giver::Process };
            policy.locked_values.extend(value.map(given));
            policy.locked_keys.push(key);
        }
        // A sandbox can also be named by its id.
        if policy.is_locked("sandbox-name") {
            policy.locked_keys.push("sandbox-id".into());
        }
        Ok(policy)
    }

    pub fn locked_values(&self) -> &[Given] {
        &self.locked_values
    }

    pub fn is_locked(&self, key: &str) -> bool {
        let covers =
            |locked: &String| locked == key || locked == EVERY_STORAGE_OPTION && key.starts_with(STORAGE_PREFIX);
        self.locked_keys.iter().any(covers)
    }

    /// Gives each locked option the process's value, and refuses any other that somebody asks for.
    pub fn enforce_locks(&self, found: &mut BTreeMap<String, Given>, at_start: &[Given]) -> Result<()> {
        let fixed = || self.locked_values.iter().chain(at_start).filter(|given| self.is_locked(&given.key));
        for asked in found.values().filter(|given| given.giver != Giver::Process && self.is_locked(&given.key)) {
            let own = fixed().find(|given| given.key == asked.key).map(|given| given.value.as_str());
            let locked = own.or_else(|| definition(&asked.key)?.default);
            if !locked.is_some_and(|value| value.eq_ignore_ascii_case(&asked.value)) {
                return Err(refusal(&asked.key));
            }
        }
        found.retain(|key, _| !self.is_locked(key));
        for given in fixed() {
            found.entry(given.key.clone()).or_insert_with(|| given.clone());
        }
        Ok(())
    }
}

pub fn refusal(key: &str) -> crate::Error {
    error!(Usage, "`{key}` is locked on this Spark (AEP_LOCKED_OPTIONS). Leave it out, or ask its administrator.")
}

fn is_true(value: &str) -> Result<bool> {
    match value.to_lowercase().as_str() {
        "true" => Ok(true),
        "false" => Ok(false),
        _ => bail!(Usage, "AEP_SHARED_SERVER or the conf `shared-server` is '{value}'. Use true or false."),
    }
}
