//! The value that each option ends up with, and its conversion to a number, a flag or a choice.

use std::collections::BTreeMap;
use std::str::FromStr;

use super::options::{STORAGE_PREFIX, definition, squash};
use super::policy::ServerPolicy;
use super::sources::{Given, Giver, Pairs, Rank, Sources, TARGETS, TOKENS};
use super::storage;
use crate::{Result, error};

/// Beside the tokens and the credentials for storage, what belongs to one identity and must not mix with another's.
const OF_AN_IDENTITY: [&str; 3] = ["scopes", "sandbox-id", "password"];

pub struct Values {
    /// The strongest value of each key.
    found: BTreeMap<String, Given>,
    /// Every value, also one that another outranks, or that a session has hidden.
    all: Vec<Given>,
    pub(super) policy: ServerPolicy,
}

impl Values {
    pub fn collect(sources: &Sources) -> Result<Self> {
        let (mut offered, at_start) = (sources.given()?, sources.given_at_start());
        let policy = ServerPolicy::resolve(sources)?;
        let all = [&offered[..], &at_start, policy.locked_values()].concat();
        keep_one_identity(&mut offered, policy.is_shared || sources.has_client_token());
        let mut found = BTreeMap::new();
        for given in offered {
            found.entry(given.key.clone()).or_insert(given);
        }
        policy.enforce_locks(&mut found, &at_start)?;
        Ok(Self { found, all, policy })
    }

    pub(super) fn get(&self, key: &str) -> Option<&Given> {
        self.found.get(key)
    }

    /// Every value that was given for a key, whether or not it is in force.
    pub(super) fn every<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a Given> {
        self.all.iter().filter(move |given| given.key == key)
    }

    /// The `storage.*` options, each with its key's name after the prefix.
    pub(super) fn storage(&self) -> impl Iterator<Item = (&str, &Given)> {
        self.found.iter().filter_map(|(key, given)| Some((key.strip_prefix(STORAGE_PREFIX)?, given)))
    }

    pub(super) fn storage_pairs(&self) -> Pairs {
        self.storage().map(|(name, given)| (name.into(), given.value.clone())).collect()
    }

    pub fn has_target(&self) -> bool {
        TARGETS.iter().any(|key| self.found.contains_key(*key))
    }

    /// `None` if the option is not given.
    pub fn rank(&self, key: &str) -> Option<Rank> {
        self.found.get(key).map(|given| given.rank)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.found.get(key).map(|given| given.value.as_str()).or_else(|| definition(key)?.default)
    }

    pub fn owned(&self, key: &str) -> Option<String> {
        self.text(key).map(Into::into)
    }

    /// A whole number within bounds.
    pub fn number<T: FromStr + PartialOrd + std::fmt::Display>(&self, key: &str, least: T, most: T) -> Result<T> {
        let text = self.text(key).unwrap_or_default();
        let number = text.parse().ok().filter(|number| (&least..=&most).contains(&number));
        number.ok_or_else(|| error!(Usage, "`{key}` is '{text}'. Give a whole number from {least} to {most}."))
    }

    /// The same, if the user gave the option.
    pub fn optional_number<T: FromStr + PartialOrd + std::fmt::Display>(
        &self,
        key: &str,
        least: T,
        most: T,
    ) -> Result<Option<T>> {
        self.rank(key).map(|_| self.number(key, least, most)).transpose()
    }

    /// One of several words, in any case.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text(key).unwrap_or_default();
        choices.iter().find(|(word, _)| squash(word) == squash(text)).map(|(_, value)| *value).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            error!(Usage, "`{key}` is '{text}'. Use one of: {}.", words.join(", "))
        })
    }

    pub fn flag(&self, key: &str) -> Result<bool> {
        self.choice(key, &[("true", true), ("false", false)])
    }
}

/// Drops the credentials that another identity displaces.
///
/// A user of a shared server who brings a token must not fall back on any of the server's credentials. And a stored
/// table with its own gateway and token has no use for its reader's tokens, which could not go there.
fn keep_one_identity(offered: &mut Vec<Given>, users_are_separate: bool) {
    let has = |giver, keys: &[&str]| offered.iter().any(|one| one.giver == giver && keys.contains(&one.key.as_str()));
    let user_displaces = users_are_separate && has(Giver::Session, &TOKENS);
    let table_displaces = has(Giver::Table, &TOKENS) && has(Giver::Table, &["platform-url"]);
    offered.retain(|given| {
        let is_token = TOKENS.contains(&given.key.as_str());
        let is_credential = is_token
            || OF_AN_IDENTITY.contains(&given.key.as_str())
            || given.key.strip_prefix(STORAGE_PREFIX).is_some_and(storage::is_credential);
        let is_displaced_by_user = user_displaces && is_credential && given.giver == Giver::Process;
        let is_displaced_by_table = table_displaces && is_token && given.giver != Giver::Table;
        !is_displaced_by_user && !is_displaced_by_table
    });
}
