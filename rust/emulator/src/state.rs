//! What a running emulator holds in memory: settings, tokens, faults and the log.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::AtomicUsize;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::engine::Engine;
use crate::faults::Faults;
use crate::log::Log;
use crate::store::{Store, new_id};
use crate::sync::lock;

pub const ORG: &str = "0123456789ABCDEF01234567@AdobeOrg";
pub const API_KEY: &str = "emulator-api-key";
pub const USER_TOKEN: &str = "emulator-user-token";
pub const SERVICE_TOKEN: &str = "emulator-service-token";
pub const CLIENT_SECRET: &str = "emulator-client-secret";
pub const SANDBOXES: [&str; 2] = ["prod", "dev"];

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LimitZero {
    Lift,
    Empty,
    Cap,
}

/// `docs/emulator.md` explains each.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub row_cap: Option<u64>,
    pub limit_zero: LimitZero,
    pub queries: usize,
    pub sessions: usize,
    pub ansi: bool,
    pub time_zone: String,
    pub any_function: bool,
    pub flat_ad_hoc: bool,
    pub physical_batch_ids: bool,
    pub restricted: Vec<String>,
    pub needs_time_filter: bool,
    pub strict_quotes: bool,
    pub strict_grammar: bool,
    pub strict_names: bool,
    pub replay: bool,
    pub delay_ms: u64,
    pub latency_ms: u64,
    pub inlet_warm_up_ms: i64,
    pub token_seconds: u64,
    pub page_size: usize,
    pub largest_range: u64,
    pub copy_to: Option<String>,
    pub storage: BTreeMap<String, String>,
    pub landing_zone: Option<String>,
    pub zone_seconds: u64,
    pub ineligible: Vec<String>,
    pub exports: bool,
    pub distiller: bool,
    pub data_access: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            row_cap: Some(50_000),
            limit_zero: LimitZero::Lift,
            queries: 1,
            sessions: 100,
            ansi: false,
            time_zone: "UTC".into(),
            any_function: false,
            flat_ad_hoc: false,
            physical_batch_ids: false,
            restricted: Vec::new(),
            needs_time_filter: false,
            strict_quotes: false,
            strict_grammar: false,
            strict_names: false,
            replay: false,
            delay_ms: 200,
            latency_ms: 0,
            inlet_warm_up_ms: 1000,
            token_seconds: 86_399,
            page_size: 100,
            largest_range: 4 << 20,
            copy_to: None,
            storage: BTreeMap::new(),
            landing_zone: None,
            zone_seconds: 3600,
            ineligible: Vec::new(),
            exports: true,
            distiller: true,
            data_access: true,
        }
    }
}

pub struct State {
    pub store: Store,
    pub engine: Engine,
    pub url: String,
    pub sql_port: u16,
    pub faults: Faults,
    pub jobs: Mutex<Vec<Value>>,
    /// Flow Service's connections, flows and runs, oldest first.
    pub flows: Mutex<Vec<Value>>,
    /// The rows that inlets have accepted and that are yet to land, by dataset.
    pub streamed: Mutex<HashMap<String, Vec<Value>>>,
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
        let mut all = serde_json::to_value(if changes.is_null() { Settings::default() } else { self.settings() })?;
        for (name, value) in changes.as_object().into_iter().flatten() {
            all[name] = value.clone();
        }
        *lock(&self.settings) = serde_json::from_value(all)?;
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
