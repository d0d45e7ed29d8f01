//! A secret goes only where its owner pointed it.
//!
//! Each secret, and each option that says where or how a secret travels, has an owner. Every owner trusts the
//! process, which can read all secrets anyway, and nobody else. An option from somebody whom the secret's owner does
//! not trust may only repeat what that owner allows.
//!
//! For example, a server starts with USER_TOKEN and AEP_PLATFORM_URL, and a user's view has the option `platform-url`.
//! The view works if the option is that same URL, is Adobe's, or is in the server's AEP_ALLOWED_ENDPOINTS. The view
//! also works with any URL if it has its own `user-token` and `api-key`, since then no secret is the server's.

#[cfg(test)]
mod tests;

use super::connection::{Connection, SQL_PORT, read_pem};
use super::credentials::Credentials;
use super::endpoint::Endpoint;
use super::options::squash;
use super::sources::{Given, Giver};
use super::storage::{self, Role};
use super::values::Values;
use crate::base::tls::SslMode;
use crate::{Error, Result, error};

/// Refuses settings that would send a secret where its owner did not point it. Where a foreign `ssl-root-cert` is
/// only needed for a login with the same owner's password, REST is kept from trusting it.
pub fn check(values: &Values, credentials: &Credentials, connection: &mut Connection) -> Result<()> {
    let trust = Trust { values };
    let client_secret = values.get("client-secret").filter(|_| credentials.client_secret.is_some());
    let token = client_secret.or(values.get("user-token")).or(values.get("service-token"));
    let tokens: Vec<_> = token.into_iter().chain(values.get("service-token")).collect();
    let for_rest: Vec<_> = tokens.iter().copied().chain(values.get("api-key")).collect();
    let for_ims: Vec<_> = client_secret.into_iter().chain(client_secret.and(values.get("api-key"))).collect();
    let for_sql = values.get("password").or(token.filter(|_| credentials.is_complete()));

    for_rest.iter().try_for_each(|secret| trust.check_url(secret, "platform-url"))?;
    tokens.iter().try_for_each(|secret| trust.check_url(secret, "inlet-url"))?;
    for_ims.iter().try_for_each(|secret| trust.check_url(secret, "ims-url"))?;
    for_sql.map_or(Ok(()), |secret| trust.check_login(secret, connection))?;

    let storage_secrets: Vec<_> =
        values.storage().filter(|(name, _)| storage::is_credential(name)).map(|(_, given)| given).collect();
    for (name, option) in values.storage() {
        trust.check_storage(storage::role(name), option, &tokens, &storage_secrets)?;
    }
    connection.lends_machine_identity = values
        .storage()
        .all(|(name, option)| trust.owner(option) == Giver::Process || storage::role(name) == Role::Name);

    let mut for_https = for_rest.iter().chain(&storage_secrets);
    if let Some(refusal) = for_https.find_map(|secret| trust.check_roots(secret, connection).err()) {
        if connection.host.is_none() || connection.password.is_none() {
            return Err(refusal);
        }
        let own = values.every("ssl-root-cert").find(|roots| trust.owner(roots) == Giver::Process);
        connection.root_pem = own.map(|roots| read_pem(&roots.value)).transpose()?;
    }
    Ok(())
}

/// Whether a value is one that a shared server started with, which its users may use but not see.
pub fn is_servers(values: &Values, key: &str) -> bool {
    values.policy.is_shared && values.get(key).is_some_and(|given| given.giver == Giver::Process)
}

struct Trust<'a> {
    values: &'a Values,
}

impl Trust<'_> {
    /// On an ordinary driver, a session's code is the process's code.
    fn owner(&self, given: &Given) -> Giver {
        if given.giver == Giver::Session && !self.values.policy.is_shared { Giver::Process } else { given.giver }
    }

    fn is_trusted(&self, secret: &Given, option: &Given) -> bool {
        [Giver::Process, self.owner(secret)].contains(&self.owner(option))
    }

    /// The option in force under a key, if the secret's owner does not trust whoever gave it.
    fn foreign(&self, secret: &Given, key: &str) -> Option<&Given> {
        self.values.get(key).filter(|option| !self.is_trusted(secret, option))
    }

    /// The values that were given beside a secret, even if another has outranked them.
    fn beside<'a>(&'a self, secret: &'a Given, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.values.every(key).filter(|option| self.is_trusted(secret, option)).map(|option| option.value.as_str())
    }

    fn is_listed(&self, secret: &Given, endpoint: &Endpoint) -> Result<bool> {
        let lists = self.beside(secret, "allowed-endpoints").map(|list| endpoint.is_listed_in(list));
        Ok(endpoint.is_adobes() || lists.collect::<Result<Vec<_>>>()?.contains(&true))
    }

    fn check_url(&self, secret: &Given, key: &str) -> Result<()> {
        let Some(option) = self.foreign(secret, key) else { return Ok(()) };
        let Some(endpoint) = Endpoint::of_url(&option.value) else { return Err(self.weakened(secret, option)) };
        let mut own = [key, "platform-url", "ims-url"].into_iter().flat_map(|key| self.beside(secret, key));
        if own.any(|url| Endpoint::of_url(url).as_ref() == Some(&endpoint)) || self.is_listed(secret, &endpoint)? {
            return Ok(());
        }
        Err(self.diverted(secret, option, &endpoint))
    }

    /// `secret` is the password, or the token that serves as one.
    fn check_login(&self, secret: &Given, connection: &Connection) -> Result<()> {
        // The gateway says where Query Service is, so the gateway stands for a host that is not given.
        if connection.host.is_none() {
            self.check_url(secret, "platform-url")?;
        }
        if let Some(option) = self.foreign(secret, "host").or(self.foreign(secret, "port")) {
            let port = connection.port.unwrap_or(SQL_PORT);
            let endpoint = match (&connection.host, Endpoint::of_url(&connection.platform_url)) {
                (Some(host), _) => Endpoint::new(host, port),
                (None, Some(gateway)) => gateway.with_port(port),
                (None, None) => return Err(self.weakened(secret, option)),
            };
            let mut own_ports: Vec<_> = self.beside(secret, "port").filter_map(|port| port.parse().ok()).collect();
            if own_ports.is_empty() && connection.host.is_some() {
                own_ports.push(SQL_PORT);
            }
            let is_own_host = connection.host.is_none()
                || self.beside(secret, "host").any(|host| Endpoint::new(host, port) == endpoint);
            if !(is_own_host && own_ports.contains(&port) || self.is_listed(secret, &endpoint)?) {
                return Err(self.diverted(secret, option, &endpoint));
            }
        }
        if let Some(option) = self.foreign(secret, "ssl-mode").filter(|_| connection.ssl_mode != SslMode::VerifyFull)
            && !self.beside(secret, "ssl-mode").any(|own| squash(own) == squash(&option.value))
        {
            return Err(self.weakened(secret, option));
        }
        self.check_roots(secret, connection)
    }

    /// One side may name a file and the other give its text, so the certificates are compared.
    fn check_roots(&self, secret: &Given, connection: &Connection) -> Result<()> {
        let Some(option) = self.foreign(secret, "ssl-root-cert") else { return Ok(()) };
        let given = connection.sql_root_pem.as_deref().map(str::trim);
        let is_same = |own: &str| read_pem(own).is_ok_and(|pem| Some(pem.trim()) == given);
        if self.beside(secret, "ssl-root-cert").any(is_same) { Ok(()) } else { Err(self.weakened(secret, option)) }
    }

    /// `tokens` count as secrets for storage too, since they fetch the credentials of the lake and the landing zone.
    fn check_storage(&self, role: Role, option: &Given, tokens: &[&Given], credentials: &[&Given]) -> Result<()> {
        // An account's name is put into a URL as it is.
        let is_name = option.value.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
        let is_repeated = |secret: &Given| self.beside(secret, &option.key).any(|own| own == option.value);
        let secrets = match role {
            Role::Credential => return Ok(()),
            Role::Name if is_name => return Ok(()),
            Role::Machine => return self.check_machine(option),
            // With credentials among the options, none are fetched for an account.
            Role::Account if is_name && !credentials.is_empty() => credentials.to_vec(),
            _ => [tokens, credentials].concat(),
        };
        for secret in secrets.into_iter().filter(|secret| !self.is_trusted(secret, option) && !is_repeated(secret)) {
            match role {
                Role::Endpoint => self.check_url(secret, &option.key)?,
                Role::Account if is_name => {
                    let endpoint = Endpoint::new(&format!("{}.blob.core.windows.net", option.value), 443);
                    if !self.is_listed(secret, &endpoint)? {
                        return Err(self.diverted(secret, option, &endpoint));
                    }
                }
                _ => return Err(self.weakened(secret, option)),
            }
        }
        Ok(())
    }

    fn check_machine(&self, option: &Given) -> Result<()> {
        if self.owner(option) == Giver::Process {
            return Ok(());
        }
        let cause = error!(Usage, "{} would use this machine's own identity or files", describe(option));
        Err(cause.cure("Nothing was sent. Give a key or a token for storage, or have Spark started with that option."))
    }

    fn diverted(&self, secret: &Given, option: &Given, endpoint: &Endpoint) -> Error {
        let (owner, where_to_allow) = match self.owner(secret) {
            Giver::Process if self.values.policy.is_shared => ("the server's", "in the server's AEP_ALLOWED_ENDPOINTS"),
            Giver::Table => ("the stored table's", "in the table's option `allowed-endpoints`"),
            _ => ("your", "in AEP_ALLOWED_ENDPOINTS, or the conf spark.datasource.aep.allowed-endpoints"),
        };
        let (option, key) = (describe(option), &secret.key);
        error!(Usage, "{option} would send {owner} `{key}` to {endpoint}, which is not among its `allowed-endpoints`")
            .cure(format!(
                "Nothing was sent. Give credentials beside the option, or list that endpoint {where_to_allow}."
            ))
    }

    fn weakened(&self, secret: &Given, option: &Given) -> Error {
        let (described, key) = (describe(option), &secret.key);
        error!(
            Usage,
            "{described} would change how somebody else's `{key}` travels, and `allowed-endpoints` allows only hosts"
        )
        .cure(format!(
            "Nothing was sent. Give credentials beside the option, or set `{}` where `{key}` is set.",
            option.key
        ))
    }
}

fn describe(option: &Given) -> String {
    let whose = if option.giver == Giver::Table { "a stored table's" } else { "a session's" };
    format!("{whose} `{}`", option.key)
}
