//! Secrets, and their removal from every message that leaves the library.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Mutex;

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::sync::lock;

/// Secrets used lately. A server may quote one in an error, so messages are searched for them.
static KNOWN: Mutex<VecDeque<SecretString>> = Mutex::new(VecDeque::new());
const REMEMBERED: usize = 256;

/// Masking a password such as "invalid" would garble messages, and give it away.
fn may_be_a_word(value: &str) -> bool {
    value.len() < if value.bytes().all(|byte| byte.is_ascii_alphabetic()) { 12 } else { 6 }
}

/// Prints as a mask. It serializes in full, because executors need it.
#[derive(Clone, Debug)]
pub struct Secret(SecretString);

impl Secret {
    pub fn new(value: &str) -> Self {
        if !may_be_a_word(value) {
            let mut known = lock(&KNOWN);
            known.retain(|other| other.expose_secret() != value);
            known.truncate(REMEMBERED);
            known.push_front(value.into());
        }
        Self::unlisted(value)
    }

    /// A value that is never printed, but that messages are not searched for.
    fn unlisted(value: &str) -> Self {
        Self(value.into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }
}

impl Serialize for Secret {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.expose())
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::new(&String::deserialize(deserializer)?))
    }
}

/// A `storage.*` value. Only those that grant access are masked in messages: an endpoint is worth reading.
fn storage_value(key: &str, value: &str) -> Secret {
    let grants_access = ["key", "secret", "token", "sas", "password"].iter().any(|word| key.contains(word));
    if grants_access { Secret::new(value) } else { Secret::unlisted(value) }
}

/// Options for object_store.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "BTreeMap<String, String>")]
pub struct StorageOptions(pub BTreeMap<String, Secret>);

impl From<BTreeMap<String, String>> for StorageOptions {
    fn from(pairs: BTreeMap<String, String>) -> Self {
        Self(pairs.iter().map(|(key, value)| (key.clone(), storage_value(key, value))).collect())
    }
}

/// Masks known secrets, and the query of every URL, which is where signatures live.
pub fn scrub(text: &str) -> String {
    let mut secrets: Vec<_> = lock(&KNOWN).iter().filter(|s| text.contains(s.expose_secret())).cloned().collect();
    secrets.sort_by_key(|secret| std::cmp::Reverse(secret.expose_secret().len()));
    let masked = secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret.expose_secret(), "***"));
    let mut clean = String::with_capacity(masked.len());
    for word in masked.split_inclusive(|c: char| c.is_whitespace() || "\"')<>".contains(c)) {
        match word.find("://").and_then(|scheme| Some(scheme + word[scheme..].find('?')?)) {
            Some(query) => clean.extend([&word[..query], "?*** "]),
            None => clean.push_str(word),
        }
    }
    clean
}

/// A SHA-256 in hex of several texts: a cache key that holds no secret.
pub fn fingerprint(parts: &[&str]) -> String {
    hex::encode(ring::digest::digest(&ring::digest::SHA256, parts.join("\0").as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_and_signatures_are_masked() {
        let secret = Secret::new("marker-1234");
        Secret::new("expired");
        assert_eq!(scrub("it has expired"), "it has expired");
        assert!(!format!("{secret:?}").contains("marker"));
        assert_eq!(scrub("bad marker-1234 at https://h/p?sig=abc now"), "bad *** at https://h/p?*** now");
    }
}
