//! What a server will not run, found out before Spark has given up its own way of doing the work.
//!
//! A statement with a form that the server has not yet taken is first tried with a false filter, which reads nothing.
//! On a server without windows, `rank() OVER (…)` of `upper(name)` goes:
//!
//! 1. The trial is refused. Its unproved forms are `OVER`, `upper()` and `rank()`.
//! 2. Their specimens are sent in turn, until one is refused: that of `OVER`.
//! 3. The planner tries smaller parts of the plan. Any part with `OVER` is declined at once, here and in later queries.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::base::cache;
use crate::base::sync::lock;
use crate::settings::{Access, Timeouts};
use crate::sql::expr::Rendered;
use crate::sql::forms::{self, Form};
use crate::wire::frames::SERVER_ANSWERED;
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS, session};
use crate::{Error, Kind, Result};

/// A refusal is forgotten sooner than a proof, since a fault may pass.
const REFUSAL_LASTS: Duration = Duration::from_secs(10 * 60);
const PROOF_LASTS: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Fact {
    /// The server has taken the form of this name.
    Takes(&'static str),
    Refuses(&'static str),
    /// An erratic server has taken the statement with this hash.
    TakesStatement(u64),
    /// The server has refused the statement with this hash, although it takes each of the statement's forms.
    RefusesStatement(u64),
    /// The server has refused something that no form explains, so no form's proof is trusted.
    IsErratic,
    /// The credentials with this hash open no interactive session, so their jobs go untried.
    IsClosedTo(u64),
}

/// Each fact about one endpoint, with the time at which it is forgotten.
#[derive(Default)]
struct Memory(Mutex<HashMap<Fact, Instant>>);

impl Memory {
    fn of(access: &Access) -> Arc<Self> {
        let Access { connection, credentials, .. } = access;
        let endpoint = (&connection.platform_url, &connection.host, connection.port, &credentials.ims_org);
        cache::entry(&format!("{endpoint:?}"))
    }

    fn knows(&self, fact: &Fact) -> bool {
        lock(&self.0).get(fact).is_some_and(|end| *end > Instant::now())
    }

    /// Gives whether the fact is news.
    fn learn(&self, fact: Fact) -> bool {
        let (mut facts, now) = (lock(&self.0), Instant::now());
        facts.retain(|_, end| *end > now);
        let lasts = if matches!(fact, Fact::Takes(_)) { PROOF_LASTS } else { REFUSAL_LASTS };
        facts.insert(fact, now + lasts).is_none()
    }

    fn prove(&self, sql: &str) {
        for form in forms::used_by(sql) {
            self.learn(Fact::Takes(&form.name));
        }
    }

    fn check(&self, sql: &str) -> Rendered<()> {
        match forms::used_by(sql).iter().find(|form| self.knows(&Fact::Refuses(&form.name))) {
            Some(form) => Err(format!("the server refuses {}", form.name)),
            None if self.knows(&Fact::RefusesStatement(hash(sql))) => Err("the server refuses the statement".into()),
            None => Ok(()),
        }
    }

    fn unproved(&self, sql: &str) -> Vec<&'static Form> {
        let is_erratic = self.knows(&Fact::IsErratic);
        let is_trusted =
            |form: &'static Form| !is_erratic && (form.is_essential || self.knows(&Fact::Takes(&form.name)));
        forms::used_by(sql).into_iter().filter(|form| !is_trusted(form)).collect()
    }
}

fn hash(text: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    hasher.finish()
}

/// A statement that is about to be pushed.
pub struct Trial {
    pub sql: String,
    /// The same statement with a false filter.
    pub empty: String,
    pub needs_system_columns: bool,
    /// Whether the statement will run as a job, which needs no interactive session.
    pub is_job: bool,
}

/// Declines SQL that the server is known to refuse. This makes no request.
pub fn check_known(access: &Access, sql: &str) -> Rendered<()> {
    Memory::of(access).check(sql)
}

/// Declines a statement that the server refuses. A trial that gets no answer declines nothing: a refused credential,
/// a timeout or a cancel is for the read itself to report.
pub fn check(access: &Access, trial: &Trial) -> Rendered<()> {
    let memory = Memory::of(access);
    memory.check(&trial.sql)?;
    let closed = Fact::IsClosedTo(hash(&serde_json::json!(access).to_string()));
    let is_proved = memory.unproved(&trial.sql).is_empty() || memory.knows(&Fact::TakesStatement(hash(&trial.sql)));
    if is_proved || trial.is_job && memory.knows(&closed) {
        return Ok(());
    }
    let timeouts = Timeouts { max_retries: access.timeouts.max_retries.min(1), ..access.timeouts };
    let access = Arc::new(Access { timeouts, ..access.clone() });
    if let Err(cause) = session(&access, |connection| try_out(&memory, connection, trial)) {
        log::info!("A statement is pushed untried, since its trial got no answer: {cause}");
        if trial.is_job && cause.kind != Kind::Cancelled {
            memory.learn(closed);
        }
    }
    memory.check(&trial.sql)
}

/// Notes that a statement failed after all. For a while, each later one is tried first, whatever its forms.
pub fn note_failure(access: &Access, error: &Error, is_plan: bool) {
    // A job's failure has no SQLSTATE, so it counts only for a plan.
    if is_refusal(error) && (is_plan || error.message.contains(SERVER_ANSWERED)) {
        Memory::of(access).learn(Fact::IsErratic);
    }
}

fn is_refusal(error: &Error) -> bool {
    matches!(error.kind, Kind::Usage | Kind::Service)
}

/// The server's error, if it refuses a statement.
fn refusal_of(memory: &Memory, connection: &mut Connection, sql: &str) -> Result<Option<Error>> {
    match connection.fetch(sql) {
        Ok(_) => memory.prove(sql),
        Err(error) if is_refusal(&error) => return Ok(Some(error)),
        Err(error) => return Err(error),
    }
    Ok(None)
}

fn try_out(memory: &Memory, connection: &mut Connection, trial: &Trial) -> Result<()> {
    if trial.needs_system_columns {
        connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
    }
    let Some(cause) = refusal_of(memory, connection, &trial.empty)? else {
        if memory.knows(&Fact::IsErratic) {
            memory.learn(Fact::TakesStatement(hash(&trial.sql)));
        }
        return Ok(());
    };
    let (fact, what) = match culprit(memory, connection, &trial.sql, &cause)? {
        Some(form) => (Fact::Refuses(&form.name), form.name.as_str()),
        None => (Fact::RefusesStatement(hash(&trial.sql)), "a pushed statement"),
    };
    let is_unexplained = matches!(fact, Fact::RefusesStatement(_));
    if memory.learn(fact) && (!is_unexplained || memory.learn(Fact::IsErratic)) {
        log::warn!(
            "Query Service refuses {what}, so for ten minutes Spark does that step, and fetches every row that the \
             step needs. To fail instead, set on-refusal=fail. ({cause})"
        );
    }
    Ok(())
}

/// The first of a statement's forms whose specimen is refused too. A form that is proved is the last suspect, since
/// the server may have changed.
fn culprit(memory: &Memory, connection: &mut Connection, sql: &str, cause: &Error) -> Result<Option<&'static Form>> {
    let mut suspects = forms::used_by(sql);
    suspects.sort_by_key(|form| form.is_essential || memory.knows(&Fact::Takes(&form.name)));
    log::debug!("Trying up to {} forms, since the server refused a statement: {cause}", suspects.len());
    for suspect in suspects {
        if memory.check(&suspect.specimen).is_ok() && refusal_of(memory, connection, &suspect.specimen)?.is_some() {
            return Ok(Some(suspect));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    const RANKED: &str = "SELECT rank() OVER (ORDER BY upper(s)) FROM t WHERE n > 1";

    fn unproved(memory: &Memory) -> Vec<&'static str> {
        memory.unproved(RANKED).iter().map(|form| form.name.as_str()).collect()
    }

    #[test]
    fn only_new_forms_need_a_trial_unless_the_server_is_erratic() {
        let memory = Memory::default();
        assert_eq!(unproved(&memory), ["OVER", "upper()", "rank()"]);
        memory.prove("SELECT upper(s) FROM t");
        assert_eq!(unproved(&memory), ["OVER", "rank()"]);
        memory.learn(Fact::IsErratic);
        assert_eq!(unproved(&memory), ["WHERE", "OVER", "upper()", "rank()"]);
    }

    #[test]
    fn a_refusal_is_news_once_and_is_forgotten_in_time() {
        let memory = Memory::default();
        assert_eq!([(); 2].map(|()| memory.learn(Fact::Refuses("OVER"))), [true, false]);
        assert_eq!(memory.check(RANKED), Err("the server refuses OVER".into()));
        assert_eq!(memory.check("SELECT upper(s) FROM t"), Ok(()));
        lock(&memory.0).values_mut().for_each(|end| *end = Instant::now());
        assert_eq!(memory.check(RANKED), Ok(()));
    }
}
