//! Who the caller is, and in which sandbox.

use serde::{Deserialize, Serialize};

use super::options;
use super::values::Values;
use crate::base::secret::Secret;
use crate::{Error, Result, bail, error};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Credentials {
    pub user_token: Option<Secret>,
    pub service_token: Option<Secret>,
    pub ims_org: Option<String>,
    pub api_key: Option<Secret>,
    pub sandbox: String,
    pub sandbox_id: Option<String>,
    pub client_secret: Option<Secret>,
    pub scopes: Option<String>,
}

impl Credentials {
    pub(super) fn resolve(values: &Values) -> Result<Self> {
        // A token given more directly than the client secret names the identity that the user means.
        let outranked = values.rank("user-token").zip(values.rank("client-secret")).is_some_and(|(t, s)| t < s);
        Ok(Self {
            user_token: header_value(values, "user-token")?.map(Secret::new),
            service_token: header_value(values, "service-token")?.map(Secret::new),
            ims_org: header_value(values, "ims-org")?.map(Into::into),
            api_key: header_value(values, "api-key")?.map(Secret::new),
            sandbox: header_value(values, "sandbox-name")?.unwrap_or_default().to_lowercase(),
            sandbox_id: header_value(values, "sandbox-id")?.map(Into::into),
            client_secret: values.text("client-secret").filter(|_| !outranked).map(Secret::new),
            scopes: values.owned("scopes"),
        })
    }

    /// The keys of the credentials that REST calls need and that are not set.
    pub fn missing(&self) -> Vec<&'static str> {
        let token = self.user_token.is_some() || self.service_token.is_some() || self.client_secret.is_some();
        let checks = [
            ("user-token", token),
            ("ims-org", self.ims_org.is_some()),
            ("api-key", self.api_key.is_some()),
            ("scopes", self.client_secret.is_none() || self.scopes.is_some()),
        ];
        checks.into_iter().filter(|(_, present)| !present).map(|(key, _)| key).collect()
    }

    pub fn is_complete(&self) -> bool {
        self.missing().is_empty()
    }
}

/// The error for options that are needed and not set.
pub fn missing(keys: &[&str]) -> Error {
    let describe = |key: &&str| match options::definition(key).and_then(|option| option.variable) {
        Some(variable) => format!("the option `{key}` or the variable {variable}"),
        None => format!("the option `{key}`"),
    };
    error!(Usage, "credentials are missing. Set {}.", keys.iter().map(describe).collect::<Vec<_>>().join("; and "))
}

/// A value that travels in an HTTP header. The message never quotes it.
fn header_value<'a>(values: &'a Values, key: &str) -> Result<Option<&'a str>> {
    let Some(mut value) = values.text(key) else { return Ok(None) };
    if key.ends_with("token") && value.get(..7).is_some_and(|start| start.eq_ignore_ascii_case("bearer ")) {
        value = value[7..].trim_start();
    }
    if !value.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        bail!(Usage, "`{key}` holds a line break or a character outside ASCII. Copy the value again.");
    }
    Ok(Some(value))
}
