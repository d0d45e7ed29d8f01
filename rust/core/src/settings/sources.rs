//! Where settings come from: the order in which the sources are searched, and who put each value there.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::options::{self, OPTIONS, canonical, squash};
use crate::base::message;
use crate::{Result, bail};

/// Keys that Spark itself puts among the options, and then those that it keeps among a table's properties.
const SPARK_KEYS: &str = "checkpointlocation queryname partitioncolumns partitionoverwritemode paths \
    owner provider comment location external ismanagedlocation collation tabletype transientlastddltime \
    serialization.format lastmodifiedby lastmodifiedtime numfiles totalsize";
/// Spark 4 gives a write each option of a stored table a second time, under this prefix.
const REPEATED_PREFIX: &str = "option.";
/// Keys by which the shim tells a stored table's options, and on Spark 3.5 the session of a `load()`.
const SHIM_KEYS: [&str; 2] = ["aepstored", "aepsession"];
/// Keys that count only among the confs that Spark started with: see `policy`.
const START_KEYS: [&str; 2] = ["sharedserver", "lockedoptions"];
pub(super) const TARGETS: [&str; 5] = ["dataset-id", "table", "query", "profile-snapshot", "create-dataset"];
/// The options that say who the caller is.
pub(super) const TOKENS: [&str; 3] = ["user-token", "service-token", "client-secret"];
/// The secrets that expire.
const RENEWABLE: [&str; 4] = ["user-token", "service-token", "client-secret", "password"];
/// Spark's own prefix for a source's confs. Spark copies these into the options of a `load()` itself.
pub(super) const SESSION_PREFIX: &str = "spark.datasource.aep.";
const CONF_PREFIX: &str = "spark.aep.";
/// The variables of a Spark Connect client. Spark masks a conf whose name has `secret` in it, but copies one that
/// starts with `spark` into each job's properties, which the event log holds unmasked.
const CLIENT_PREFIX: &str = "aep_client.secret.";
const CLIENT_TOKENS: [&str; 5] =
    ["USER_TOKEN", "SERVICE_TOKEN", "AEP_CLIENT_SECRET", "PYDASDK_IMS_USER_TOKEN", "ML_FRAMEWORK_IMS_TOKEN"];
/// The server's variables that still apply to a client with a token of its own.
const SERVER_ADDRESSES: [&str; 4] = ["AEP_PLATFORM_URL", "AEP_IMS_URL", "AEP_SSL_ROOT_CERT", "ENVIRONMENT_NAME"];

pub type Pairs = BTreeMap<String, String>;

/// Everything that may hold a setting, as the driver sees it.
#[derive(Clone, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Settings"))]
#[serde(default, deny_unknown_fields)]
pub struct Sources {
    /// The options that the caller gave to a read, a write or a temporary view.
    pub options: Pairs,
    /// The options of a table in Spark's own catalog, which anybody may have stored there.
    pub stored: Pairs,
    /// The keys in `options` and `stored` that Spark copied from the session's confs when the table was loaded.
    pub copied: Vec<String>,
    /// The keys in `options` that a view has, and so gives to each write through that view.
    pub of_view: Vec<String>,
    /// The options of our catalog, which those of one read or write override.
    pub catalog: Pairs,
    /// The keys in `catalog` that a session set, where Spark started with another value or none.
    pub catalog_overrides: Vec<String>,
    /// The session's confs.
    pub conf: Pairs,
    /// Whether `conf` may be another session's, as in a `load()` on Spark 3.5.
    pub conf_is_unsure: bool,
    /// The session's time zone, which is among its confs only if somebody has set it.
    pub zone: Option<String>,
    /// The confs that Spark started with.
    pub start_conf: Pairs,
    /// The process's variables.
    pub env: Pairs,
    /// The variables that the process started with. A program may replace `env`, but no policy that these have set.
    pub start_env: Pairs,
    /// The variables that the session has in place of the process's.
    pub session_env: Option<Pairs>,
    /// Whether the process is a Spark Connect or Thrift server.
    pub is_server: bool,
    /// The same sources as they are now, if these were gathered earlier. Only renewed credentials are taken from there.
    pub latest: Option<Box<Sources>>,
}

/// Who gave a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Giver {
    /// Whoever started the process: its variables, and the confs that Spark started with.
    Process,
    /// The user of a session: options, and any conf or variable that differs from the process's.
    Session,
    /// Whoever stored a table in Spark's own catalog.
    Table,
}

/// The kinds of source, strongest first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Rank {
    Option,
    Catalog,
    SourceConf,
    Conf,
    Variable,
    /// A variable of Adobe's notebooks, or a conf of its recipes.
    Adobe,
}

/// One value for one option.
#[derive(Clone)]
pub struct Given {
    /// The option's key, as [`canonical`] spells it.
    pub key: String,
    pub value: String,
    pub rank: Rank,
    pub giver: Giver,
}

/// A value under the key that its source gives it, which may be misspelt or unknown.
struct Written<'a> {
    key: &'a str,
    value: &'a str,
    rank: Rank,
    giver: Giver,
}

impl Sources {
    pub(super) fn has_client_token(&self) -> bool {
        CLIENT_TOKENS.iter().any(|name| self.conf.contains_key(&format!("{CLIENT_PREFIX}{name}")))
    }

    /// Whether a view or a stored table has an option, and so gives it to each write.
    pub(super) fn is_of_table(&self, key: &str) -> bool {
        self.of_view.iter().chain(self.stored.keys()).any(|own| canonical(own).is_some_and(|own| own == key))
    }

    /// A variable of a Spark Connect client, or else of the session, or else of the process.
    pub fn variable(&self, name: &str) -> Option<(&str, Giver)> {
        if let Some(sent) = self.conf_value(&format!("{CLIENT_PREFIX}{name}")) {
            return Some(sent);
        }
        if self.has_client_token() && !SERVER_ADDRESSES.contains(&name) {
            return None;
        }
        let value = self.session_env.as_ref().unwrap_or(&self.env).get(name)?;
        let giver = if self.env.get(name) == Some(value) { Giver::Process } else { Giver::Session };
        Some((options::given(value)?, giver))
    }

    /// A session inherits the confs that Spark started with, so an equal value is the process's.
    fn conf_value(&self, key: &str) -> Option<(&str, Giver)> {
        let value = self.conf.get(key)?;
        let giver = if self.start_conf.get(key) == Some(value) { Giver::Process } else { Giver::Session };
        Some((options::given(value)?, giver))
    }

    /// Whether an option is Spark's copy of one of the process's confs. The copy in a view outlives the session's conf,
    /// and must not then pass for the user's own.
    fn started_with(&self, key: &str, value: &str) -> bool {
        let is_key = |name: &str| name.strip_prefix(SESSION_PREFIX).is_some_and(|own| own.eq_ignore_ascii_case(key));
        self.start_conf.iter().any(|(name, own)| own == value && is_key(name))
    }

    fn confs_under(&self, prefix: &'static str, rank: Rank) -> impl Iterator<Item = Written<'_>> {
        self.conf.keys().filter_map(move |name| {
            let key = name.strip_prefix(prefix)?;
            self.conf_value(name).map(|(value, giver)| Written { key, value, rank, giver })
        })
    }

    /// A setting that only the process can have: its variable, or else the conf that Spark started with.
    pub(super) fn at_start(&self, variable: &str, key: &str) -> Vec<&str> {
        let is_it = |name: &str| {
            [SESSION_PREFIX, CONF_PREFIX]
                .iter()
                .any(|prefix| name.strip_prefix(prefix).map(squash) == Some(squash(key)))
        };
        let confs = self.start_conf.iter().filter(|(name, _)| is_it(name)).map(|(_, value)| value);
        let variable = self.start_env.get(variable).or(self.env.get(variable));
        variable.into_iter().chain(confs).filter_map(|value| options::given(value)).collect()
    }

    /// Every value of every option, strongest first.
    pub(super) fn given(&self) -> Result<Vec<Given>> {
        let mut all: Vec<Given> = Vec::new();
        for written in self.written() {
            let Some(given) = written.understood() else {
                self.explain_ignored(&written)?;
                continue;
            };
            let rival = all.iter().find(|other| other.key == given.key);
            let may_clash = given.rank <= Rank::Conf && options::definition(&given.key).is_some();
            if may_clash && rival.is_some_and(|other| other.rank == given.rank && other.value != given.value) {
                let (key, spelling) = (&given.key, written.key.trim().to_lowercase());
                bail!(Usage, "`{key}` is given twice with different values, once as `{spelling}`. Keep one.");
            }
            // A conf's dataset is a default, so any stronger way of naming one replaces it.
            let is_target = |one: &Given| TARGETS.contains(&one.key.as_str());
            let is_outranked = all.iter().any(|other| is_target(other) && other.rank < given.rank);
            if !(is_target(&given) && is_outranked && given.rank >= Rank::SourceConf) {
                all.push(given);
            }
        }
        Ok(all)
    }

    /// The values that the process has of itself, whatever the session has done to its copies of them.
    pub(super) fn given_at_start(&self) -> Vec<Given> {
        let process = Self {
            catalog: self.catalog.clone(),
            catalog_overrides: self.catalog_overrides.clone(),
            conf: self.start_conf.clone(),
            start_conf: self.start_conf.clone(),
            env: self.env.clone(),
            ..Self::default()
        };
        process.written().iter().filter_map(Written::understood).filter(|one| one.giver == Giver::Process).collect()
    }

    fn written(&self) -> Vec<Written<'_>> {
        let callers = || {
            let own = self.options.iter().map(|pair| (pair, Giver::Session));
            own.chain(self.stored.iter().map(|pair| (pair, Giver::Table)))
        };
        // If the session may be another, only the options tell which of its confs the reading one has too.
        let is_readers = |conf: &Written| callers().any(|((key, _), _)| key.eq_ignore_ascii_case(conf.key));
        let session: Vec<_> = self
            .confs_under(SESSION_PREFIX, Rank::SourceConf)
            .filter(|conf| !self.conf_is_unsure || is_readers(conf))
            .collect();
        // What Spark copied from the session ranks as a conf, below an option in any spelling. The copy of a token
        // also gives way to a conf that has since been renewed.
        let is_copied = |key: &String, value: &str| {
            let is_renewable =
                self.copied.contains(key) && canonical(key).is_some_and(|key| RENEWABLE.contains(&&*key));
            let mut confs = session.iter().filter(|conf| conf.key.eq_ignore_ascii_case(key));
            self.catalog.is_empty() && confs.any(|conf| is_renewable || Some(conf.value) == options::given(value))
        };
        let mut all: Vec<_> = callers()
            .filter(|((key, value), _)| !is_copied(key, value))
            .map(|((key, value), giver)| {
                let giver = if self.started_with(key, value) { Giver::Process } else { giver };
                Written { key, value, rank: Rank::Option, giver }
            })
            .collect();
        all.extend(self.catalog.iter().map(|(key, value)| {
            let giver = if self.catalog_overrides.contains(key) { Giver::Session } else { Giver::Process };
            Written { key, value, rank: Rank::Catalog, giver }
        }));
        all.extend(session);
        all.extend(self.confs_under(CONF_PREFIX, Rank::Conf));
        all.extend(OPTIONS.iter().flat_map(|option| self.ambient(option)));
        all
    }

    /// An option's values among the variables, and wherever Adobe's notebooks and recipes keep it.
    fn ambient(&self, option: &'static options::Definition) -> impl Iterator<Item = Written<'_>> {
        let own = option.variable.and_then(|name| self.variable(name));
        // spark-submit drops confs that do not start with `spark.`, so that spelling is searched too.
        let adobe = (option.adobe.iter())
            .flat_map(|name| [self.variable(name), self.conf_value(name), self.conf_value(&format!("spark.{name}"))]);
        let yarn = option.variable.and_then(|name| self.conf_value(&format!("spark.yarn.appMasterEnv.{name}")));
        let others = adobe.chain([yarn]).flatten().map(|found| (found, Rank::Adobe));
        let all = own.map(|found| (found, Rank::Variable)).into_iter().chain(others);
        all.map(|((value, giver), rank)| Written { key: option.key, value, rank, giver })
    }

    /// Warns of a key that no option has, and refuses one that would seem to guard the process and not do so.
    fn explain_ignored(&self, written: &Written) -> Result<()> {
        let key = written.key.trim().to_lowercase();
        let is_known = canonical(&key).is_some()
            || key.starts_with(REPEATED_PREFIX)
            || key.starts_with("spark.sql.")
            || SPARK_KEYS.split(' ').chain(SHIM_KEYS).any(|known| known == squash(&key));
        let Some(value) = options::given(written.value).filter(|_| !is_known) else { return Ok(()) };
        if !START_KEYS.contains(&squash(&key).as_str()) {
            match message::nearest(&key, OPTIONS.iter().map(|option| option.key)) {
                Some(meant) => log::warn!("The option `{key}` is unknown and is ignored. Did you mean `{meant}`?"),
                // A table's properties come with its options, and are mostly for others to read.
                None if written.giver == Giver::Table => {}
                None => log::warn!("The option `{key}` is unknown and is ignored"),
            }
        } else if !self.at_start("", &key).contains(&value) {
            bail!(Usage, "`{key}` cannot be set in a running Spark. Start Spark with {SESSION_PREFIX}{key}.");
        }
        Ok(())
    }
}

impl Written<'_> {
    /// `None` for an unknown key, or a value that means "unset".
    fn understood(&self) -> Option<Given> {
        let value = options::given(self.value)?;
        // Spark's own catalog gives each table a folder, which is not a dataset's id.
        if self.key.trim().eq_ignore_ascii_case("path") && value.contains(":/") {
            return None;
        }
        Some(Given { key: canonical(self.key)?, value: value.into(), rank: self.rank, giver: self.giver })
    }
}
