//! What a running emulator holds in memory: settings, tokens, faults and the log.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::AtomicUsize;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::Value;

use crate::engine::Engine;
use crate::faults::Faults;
use crate::log::Log;
use crate::model::flow::Entity;
use crate::settings::Settings;
use crate::store::{Store, new_id};
use crate::sync::lock;

pub const ORG: &str = "0123456789ABCDEF01234567@AdobeOrg";
pub const API_KEY: &str = "emulator-api-key";
pub const USER_TOKEN: &str = "emulator-user-token";
pub const SERVICE_TOKEN: &str = "emulator-service-token";
pub const CLIENT_SECRET: &str = "emulator-client-secret";
pub const SANDBOXES: [&str; 2] = ["prod", "dev"];

pub struct State {
    pub store: Store,
    pub engine: Engine,
    pub url: String,
    pub sql_port: u16,
    pub faults: Faults,
    pub jobs: Mutex<Vec<Value>>,
    /// Flow Service's connections, flows and runs, oldest first.
    pub flows: Mutex<Vec<Entity>>,
    /// The rows that inlets have accepted and that are yet to land, by dataset.
    pub streamed: Mutex<HashMap<String, Vec<Value>>>,
    /// The batches whose files have been listed before.
    pub listed_files: Mutex<HashSet<String>>,
    pub log: Log,
    pub sessions: AtomicUsize,
    /// The REST requests that are waiting out the latency.
    pub in_flight: AtomicUsize,
    settings: Mutex<Settings>,
    tokens: Mutex<HashMap<String, Instant>>,
    signatures: Mutex<HashMap<String, Instant>>,
    running: (Mutex<usize>, Condvar),
}

/// The right to run an interactive query.
pub struct Slot<'a>(&'a State);

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        *lock(&self.0.running.0) -= 1;
        self.0.running.1.notify_all();
    }
}

impl State {
    pub fn new(store: Store, url: String, sql_port: u16) -> Result<Self> {
        Ok(Self {
            store,
            engine: Engine::start()?,
            url,
            sql_port,
            faults: Faults::default(),
            jobs: Mutex::default(),
            flows: Mutex::default(),
            streamed: Mutex::default(),
            listed_files: Mutex::default(),
            log: Log::default(),
            sessions: AtomicUsize::new(0),
            in_flight: AtomicUsize::new(0),
            settings: Mutex::default(),
            tokens: Mutex::default(),
            signatures: Mutex::default(),
            running: Default::default(),
        })
    }

    pub fn settings(&self) -> Settings {
        lock(&self.settings).clone()
    }

    /// Changes the settings that an object names. `null` restores every default.
    pub fn configure(&self, changes: Value) -> Result<()> {
        let mut settings = lock(&self.settings);
        *settings = if changes.is_null() { Settings::default() } else { settings.with(changes)? };
        Ok(())
    }

    pub fn issue_token(&self) -> (String, u64) {
        let (token, seconds) = (format!("emulator-issued-token-{}", new_id()), self.settings().token_seconds);
        lock(&self.tokens).insert(token.clone(), Instant::now() + Duration::from_secs(seconds));
        (token, seconds)
    }

    /// Ends a token that IMS issued, and tells whether there was one.
    pub fn revoke(&self, token: &str) -> bool {
        lock(&self.tokens).remove(token).is_some()
    }

    pub fn accepts(&self, token: &str) -> bool {
        [USER_TOKEN, SERVICE_TOKEN].contains(&token)
            || lock(&self.tokens).get(token).is_some_and(|end| Instant::now() < *end)
    }

    /// A new signature for the landing zone, which lasts so many seconds.
    pub fn sign(&self, seconds: u64) -> String {
        let signature = format!("emulator-signature-{}", new_id());
        lock(&self.signatures).insert(signature.clone(), Instant::now() + Duration::from_secs(seconds));
        signature
    }

    pub fn has_signed(&self, signature: &str) -> bool {
        lock(&self.signatures).get(signature).is_some_and(|end| Instant::now() < *end)
    }

    /// Queues until a query may run.
    pub fn slot(&self) -> Slot<'_> {
        let most = self.settings().queries.max(1);
        let free = self.running.1.wait_while(lock(&self.running.0), |running| *running >= most);
        *free.unwrap_or_else(PoisonError::into_inner) += 1;
        Slot(self)
    }

    /// The time that each request, login and statement spends on the network.
    pub fn latency(&self) -> Duration {
        Duration::from_millis(lock(&self.settings).latency_ms)
    }

    /// The time that background work takes at least.
    pub fn delay(&self) {
        std::thread::sleep(Duration::from_millis(self.settings().delay_ms));
    }
}
