//! Where Query Service listens, and how to log in there.

use std::sync::Mutex;

use super::Platform;
use super::http::Request;
use super::lenient::{count, text};
use crate::base::cache;
use crate::base::secret::Secret;
use crate::base::sync::lock;
use crate::{Result, bail};

#[derive(Clone, Debug)]
pub struct Login {
    pub host: String,
    pub port: u16,
    pub database: String,
    pub user: String,
    pub password: Option<Secret>,
}

#[derive(Default)]
struct Discovered(Mutex<Option<Login>>);

impl Platform {
    /// Where and how to log in with `token`. The answer is kept while the server merely echoes the token.
    pub fn discover(&self, token: &Secret) -> Result<Login> {
        // The answer names a user, and asking is what shows that the gateway takes this identity.
        let known = cache::entry::<Discovered>(&self.access.identity());
        if let Some(login) = &*lock(&known.0) {
            return Ok(Login { password: Some(token.clone()), ..login.clone() });
        }
        let request = self.get(&["query", "connection_parameters"], "asking where Query Service is");
        let reply = self.json(&Request { token: Some(token.clone()), ..request })?;
        let port = count(&reply["port"]).and_then(|port| port.try_into().ok());
        let (Some(host), Some(port), Some(database), Some(user)) =
            (text(&reply["host"]), port, text(&reply["dbName"]), text(&reply["username"]))
        else {
            bail!(Service, "Query Service's connection parameters are incomplete. Set `host` and `password` instead.");
        };
        let login = Login { host, port, database, user, password: None };
        let password = text(&reply["token"]).map_or_else(|| token.clone(), |given| Secret::new(&given));
        if password.expose() == token.expose() {
            *lock(&known.0) = Some(login.clone());
        }
        Ok(Login { password: Some(password), ..login })
    }
}
