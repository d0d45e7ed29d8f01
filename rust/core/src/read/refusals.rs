//! What a server will not run, found out before Spark has given up its own way of doing the work.
//!
//! A statement with a form that the server has not yet taken is first tried with a false filter, which reads nothing.
//! On a server without windows, `rank() OVER (…)` of `upper(name)` goes:
//!
//! 1. The trial is refused. Its unproved forms are `OVER`, `upper()` and `rank()`.
//! 2. Their specimens are sent in turn, until one is refused: that of `OVER`.
//! 3. The planner tries smaller parts of the plan. Any part with `OVER` is declined at once, here and in later queries.
//!
//! A trial that merely fails, with no code or message that marks a refusal, keeps that one statement in Spark.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use crate::platform::memory::{Fact, Memory, PROVED, SUSPECTED};
use crate::settings::Access;
use crate::sql::Sql;
use crate::sql::forms::Form;
use crate::sql::typed::Rendered;
use crate::wire::{Connection, SHOW_SYSTEM_COLUMNS, session};
use crate::{Error, Kind, Result};

/// How long a statement stays in Spark after a failure that may be bad luck: enough for the planning of one query.
const FAILURE_LASTS: Duration = Duration::from_secs(60);

/// What the memory of a tenant means for a statement.
impl Memory {
    fn prove(&self, forms: impl Iterator<Item = &'static Form>) {
        for form in forms {
            self.learn(Fact::Takes(&form.name), PROVED);
        }
    }

    fn check(&self, sql: &Sql) -> Rendered<()> {
        match sql.forms().find(|form| self.knows(&Fact::Refuses(&form.name))) {
            Some(form) => Err(format!("the server refuses {}", form.name)),
            None if self.knows(&Fact::RefusesStatement(hash(sql))) => Err("the server refuses the statement".into()),
            None => Ok(()),
        }
    }

    fn unproved(&self, sql: &Sql) -> Vec<&'static Form> {
        let is_erratic = self.knows(&Fact::IsErratic);
        let is_trusted =
            |form: &'static Form| !is_erratic && (form.is_essential || self.knows(&Fact::Takes(&form.name)));
        sql.forms().filter(|form| !is_trusted(form)).collect()
    }
}

fn hash(sql: &Sql) -> u64 {
    let mut hasher = DefaultHasher::new();
    sql.text().hash(&mut hasher);
    hasher.finish()
}

/// A statement that is about to be pushed.
pub struct Trial {
    pub sql: Sql,
    /// The same statement with a false filter.
    pub empty: Sql,
    pub needs_system_columns: bool,
    /// Whether the statement will run as a job, which needs no interactive session.
    pub is_job: bool,
}

/// Declines SQL that the server is known to refuse. This makes no request.
pub fn check_known(access: &Access, sql: &Sql) -> Rendered<()> {
    Memory::of(access).check(sql)
}

/// Declines a statement that the server refuses. A trial that gets no answer declines nothing: a refused credential,
/// a timeout or a cancel is for the read itself to report.
pub fn check(access: &Access, trial: &Trial) -> Rendered<()> {
    let memory = Memory::of(access);
    memory.check(&trial.sql)?;
    let is_proved = memory.unproved(&trial.sql).is_empty() || memory.knows(&Fact::TakesStatement(hash(&trial.sql)));
    if is_proved || trial.is_job && memory.knows(&Fact::OpensNoSession) {
        return Ok(());
    }
    if let Err(cause) = session(&access.with_retries(1), |connection| try_out(&memory, connection, trial)) {
        log::info!("A statement is pushed untried, since its trial got no answer: {cause}");
        if trial.is_job && cause.kind != Kind::Cancelled {
            memory.learn(Fact::OpensNoSession, SUSPECTED);
        }
    }
    memory.check(&trial.sql)
}

/// Notes that a statement failed after all. For a while, each later one is tried first, whatever its forms.
pub fn note_failure(access: &Access, error: &Error, is_plan: bool) {
    // A job's failure has no SQLSTATE, so it counts only for a plan.
    if is_failure(error) && (is_plan || error.sqlstate.is_some()) {
        Memory::of(access).learn(Fact::IsErratic, SUSPECTED);
    }
}

/// Whether the server answered a statement with an error that the statement may be the cause of.
fn is_failure(error: &Error) -> bool {
    matches!(error.kind, Kind::Usage | Kind::Unsupported | Kind::Service)
}

/// The server's error, if it does not run a statement.
fn failure_of(memory: &Memory, connection: &mut Connection, sql: &Sql) -> Result<Option<Error>> {
    match connection.fetch(sql.text()) {
        Ok(_) => memory.prove(sql.forms()),
        Err(error) if is_failure(&error) => return Ok(Some(error)),
        Err(error) => return Err(error),
    }
    Ok(None)
}

fn try_out(memory: &Memory, connection: &mut Connection, trial: &Trial) -> Result<()> {
    if trial.needs_system_columns {
        connection.try_fetch(SHOW_SYSTEM_COLUMNS)?;
    }
    let Some(cause) = failure_of(memory, connection, &trial.empty)? else {
        if memory.knows(&Fact::IsErratic) {
            memory.learn(Fact::TakesStatement(hash(&trial.sql)), SUSPECTED);
        }
        return Ok(());
    };
    if !cause.is_refusal() {
        memory.learn(Fact::RefusesStatement(hash(&trial.sql)), FAILURE_LASTS);
        log::warn!("Spark does a step of this query, and fetches the rows for it, since its trial failed: {cause}");
        return Ok(());
    }
    let (fact, what) = match culprit(memory, connection, &trial.sql, &cause)? {
        Some(form) => (Fact::Refuses(&form.name), form.name.as_str()),
        None => (Fact::RefusesStatement(hash(&trial.sql)), "a pushed statement"),
    };
    let is_unexplained = matches!(fact, Fact::RefusesStatement(_));
    if memory.learn(fact, SUSPECTED) && (!is_unexplained || memory.learn(Fact::IsErratic, SUSPECTED)) {
        log::warn!(
            "Query Service refuses {what}, so for ten minutes Spark does that step, and fetches every row that the \
             step needs. To fail instead, set on-refusal=fail. ({cause})"
        );
    }
    Ok(())
}

/// The first of a statement's forms whose specimen is refused too. A form that is proved is the last suspect, since
/// the server may have changed.
fn culprit(memory: &Memory, connection: &mut Connection, sql: &Sql, cause: &Error) -> Result<Option<&'static Form>> {
    let mut suspects: Vec<_> = sql.forms().collect();
    suspects.sort_by_key(|form| form.is_essential || memory.knows(&Fact::Takes(&form.name)));
    log::debug!("Trying up to {} forms, since the server refused a statement: {cause}", suspects.len());
    for suspect in suspects {
        let specimen = Sql::specimen(suspect);
        if memory.check(&specimen).is_ok()
            && failure_of(memory, connection, &specimen)?.is_some_and(|error| error.is_refusal())
        {
            return Ok(Some(suspect));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::template::sql;

    fn ranked() -> Sql {
        sql!("SELECT rank() OVER (ORDER BY upper(s)) FROM t WHERE n > 1")
    }

    fn unproved(memory: &Memory) -> Vec<&'static str> {
        memory.unproved(&ranked()).iter().map(|form| form.name.as_str()).collect()
    }

    #[test]
    fn only_new_forms_need_a_trial_unless_the_server_is_erratic() {
        let memory = Memory::default();
        assert_eq!(unproved(&memory), ["OVER", "upper()", "rank()"]);
        memory.prove(sql!("SELECT upper(s) FROM t").forms());
        assert_eq!(unproved(&memory), ["OVER", "rank()"]);
        memory.learn(Fact::IsErratic, SUSPECTED);
        assert_eq!(unproved(&memory), ["WHERE", "OVER", "upper()", "rank()"]);
    }

    #[test]
    fn a_refused_form_is_declined_until_that_is_forgotten() {
        let memory = Memory::default();
        memory.learn(Fact::Refuses("OVER"), SUSPECTED);
        assert_eq!(memory.check(&ranked()), Err("the server refuses OVER".into()));
        assert_eq!(memory.check(&sql!("SELECT upper(s) FROM t")), Ok(()));
        memory.learn(Fact::Refuses("OVER"), Duration::ZERO);
        assert_eq!(memory.check(&ranked()), Ok(()));
    }
}
