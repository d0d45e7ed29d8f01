//! Findings, as a table or as JSON.

use std::io::Write;

use serde_json::{Value, json};

use crate::base::secret::scrub;
use crate::{Error, Kind, Result};

/// The advice where the connector handles both cases.
pub const NOTHING_TO_SET: &str = "Nothing to set";

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Holds,
    Differs,
    NotTried,
}

/// A finding's texts go into the JSON, so they hold only our own words and numbers: no name, id, value or server's
/// message.
pub struct Finding {
    verdict: Verdict,
    observed: String,
    advice: String,
}

impl Finding {
    pub fn holds(observed: impl Into<String>) -> Self {
        Self { verdict: Verdict::Holds, observed: observed.into(), advice: String::new() }
    }

    pub fn differs(observed: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { verdict: Verdict::Differs, observed: observed.into(), advice: advice.into() }
    }

    pub fn not_tried(why: &str) -> Self {
        Self { verdict: Verdict::NotTried, ..Self::holds(why) }
    }

    /// `None` holds, and anything else is what was observed instead.
    pub fn unless(observed: Option<impl Into<String>>, advice: &str) -> Self {
        observed.map_or(Self::holds(""), |observed| Self::differs(observed, advice))
    }
}

pub struct Report<'a> {
    output: &'a mut dyn Write,
    /// `None` prints a table, a row at a time.
    json: Option<Vec<Value>>,
}

impl<'a> Report<'a> {
    pub fn new(output: &'a mut dyn Write, is_json: bool) -> Self {
        Self { output, json: is_json.then(Vec::new) }
    }

    /// A line for people only, which may hold names.
    pub fn say(&mut self, line: &str) {
        if self.json.is_none() {
            _ = writeln!(self.output, "{}", scrub(line));
        }
    }

    /// A failure differs, with `cure` as its advice. Only an interruption ends the check.
    pub fn add(&mut self, id: &str, claim: &str, cure: &str, outcome: Result<Finding>) -> Result<()> {
        let (finding, detail) = match outcome {
            Ok(finding) => (finding, None),
            Err(error @ Error { kind: Kind::Cancelled, .. }) => return Err(error),
            Err(error) => {
                let status = error.status.map(|status| format!(", status {status}")).unwrap_or_default();
                (Finding::differs(format!("failed ({:?}{status})", error.kind), cure), Some(error.message))
            }
        };
        let Finding { verdict, observed, advice } = finding;
        let word = match verdict {
            Verdict::Holds => "holds",
            Verdict::Differs => "differs",
            Verdict::NotTried => "not tried",
        };
        self.say(&format!("{word:<11}{id:<19}{claim}{}{observed}", if observed.is_empty() { "" } else { ": " }));
        for line in detail.iter().chain([&advice]).flat_map(|text| text.lines()) {
            self.say(&format!("{:<30}{line}", ""));
        }
        let row = json!({"id": id, "claim": claim, "verdict": word, "observed": observed, "advice": advice});
        self.json.iter_mut().for_each(|rows| rows.push(row.clone()));
        Ok(())
    }

    pub fn end(mut self, can_read: bool) {
        self.say(if can_read { "\nReading works." } else { "\nReading does not work." });
        if let Some(findings) = self.json {
            let platform = format!("{}-{}", std::env::consts::OS, std::env::consts::ARCH);
            let version = env!("CARGO_PKG_VERSION");
            let report = json!({"format": 1, "version": version, "platform": platform, "reading_works": can_read, "findings": findings});
            _ = writeln!(self.output, "{report:#}");
        }
    }
}
