//! Scripted faults. Each request, login, statement, job and ingestion is described by a line that rules match.

use std::sync::Mutex;
use std::time::Duration;

use anyhow::Result;
use regex_lite::Regex;
use serde::Deserialize;
use serde_json::Value;

use crate::sync::lock;

#[derive(Clone, Deserialize)]
#[serde(tag = "do", rename_all = "kebab-case")]
pub enum Fault {
    Status {
        status: u16,
        retry_after: Option<u64>,
        body: Option<Value>,
    },
    Html {
        status: u16,
    },
    Redirect {
        to: String,
    },
    /// Closes the connection without doing the work.
    Cut,
    /// Does the work, and closes the connection in place of a reply.
    LoseReply,
    /// Closes the connection halfway through the reply.
    CutReply,
    Delay {
        seconds: f64,
    },
    /// Sends half of the reply, and then nothing for a while.
    Hang {
        seconds: f64,
    },
    Error {
        code: String,
        message: String,
    },
    /// Sends so many rows, and then the error.
    ErrorAfter {
        rows: u64,
        code: String,
        message: String,
    },
    Stall,
    DropRows {
        rows: u64,
    },
    /// Fewer rows land, and none is counted as failed, as when a relational schema merges equal keys.
    Deduplicate {
        rows: u64,
    },
    /// The batch lands beside its predecessors.
    IgnoreReplay,
    /// The dataset is compacted just before the batch lands.
    Compact,
    /// The job succeeds, with a `rowCount` of 0.
    ZeroCount,
    /// The job ends as SUCCESS with a `rowCount` of 0, although it has failed.
    FalseSuccess {
        code: String,
        message: String,
    },
}

#[derive(Deserialize)]
struct Script {
    on: String,
    #[serde(flatten)]
    fault: Fault,
    #[serde(default)]
    skip: u64,
    times: Option<u64>,
    chance: Option<f64>,
    #[serde(default)]
    seed: u64,
}

#[derive(Default)]
pub struct Faults(Mutex<Vec<(Regex, Script, fastrand::Rng)>>);

pub fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}

pub fn pause(seconds: f64) {
    std::thread::sleep(duration(seconds));
}

impl Faults {
    /// Replaces the rules.
    pub fn set(&self, scripts: Value) -> Result<()> {
        let compile = |mut script: Script| {
            script.times = script.times.or(script.chance.is_none().then_some(1));
            let rng = fastrand::Rng::with_seed(script.seed);
            Ok((Regex::new(&script.on)?, script, rng))
        };
        *lock(&self.0) =
            serde_json::from_value::<Vec<Script>>(scripts)?.into_iter().map(compile).collect::<Result<_>>()?;
        Ok(())
    }

    /// The fault of the first rule that fires for this event.
    pub fn draw(&self, event: &str) -> Option<Fault> {
        lock(&self.0).iter_mut().find_map(|(pattern, script, rng)| {
            if script.times == Some(0) || !pattern.is_match(event) {
                return None;
            }
            if script.skip > 0 {
                script.skip -= 1;
                return None;
            }
            script.chance.is_none_or(|chance| rng.f64() < chance).then(|| {
                script.times = script.times.map(|times| times - 1);
                script.fault.clone()
            })
        })
    }
}
