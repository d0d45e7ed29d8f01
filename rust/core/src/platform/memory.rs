//! What this process has learnt that a tenant can do.
//!
//! Where Adobe's service may behave in several ways, the connector tries the preferred one, and remembers the answer.
//! Each identity has a memory of its own, so that one user's rights or server teach nothing about another's, and each
//! fact is forgotten in time. `aep-spark check` finds out the same facts, and prints them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::base::cache;
use crate::base::sync::lock;
use crate::settings::{Access, UploadShape};

/// How long a fact lasts that a value or an accepted statement has proved.
pub const PROVED: Duration = Duration::from_secs(24 * 3600);
/// How long a fact lasts that rests on a failure, since the cause may pass.
pub const SUSPECTED: Duration = Duration::from_secs(10 * 60);

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Fact {
    /// Query Service has taken the form of SQL that has this name.
    Takes(&'static str),
    Refuses(&'static str),
    /// An erratic server has taken the statement with this hash.
    TakesStatement(u64),
    /// The server has not run the statement with this hash, and no form of it is known to be the cause.
    RefusesStatement(u64),
    /// The server has refused something that no form explains, so no form's proof is trusted.
    IsErratic,
    /// No interactive session opens, so jobs go untried.
    OpensNoSession,
    /// A session on `<sandbox>:<table>` failed where one on `<sandbox>:all` worked.
    RefusesTableDatabase,
    /// Whether `LIMIT 0` lifts the row cap.
    LiftsRowCap(bool),
    /// Whether a time can be fetched by a pattern. If not, bare times have been proved exact.
    FormatsTimes(bool),
    /// An ad hoc upload of this shape has landed with its values.
    TakesUploads(UploadShape),
    /// An ad hoc upload of this shape has landed, and nothing could be read back.
    AcceptsUnreadUploads(UploadShape),
    /// A listing of all the batches of the dataset with this id has timed out.
    ListsSlowly(String),
}

/// Each fact about one identity's tenant, with the time at which it is forgotten.
#[derive(Default)]
pub struct Memory(Mutex<HashMap<Fact, Instant>>);

impl Memory {
    pub fn of(access: &Access) -> Arc<Self> {
        cache::entry(&access.identity())
    }

    pub fn knows(&self, fact: &Fact) -> bool {
        lock(&self.0).get(fact).is_some_and(|end| *end > Instant::now())
    }

    /// The answer to a question of yes or no, such as `Fact::LiftsRowCap`, if it is known.
    pub fn answer(&self, question: fn(bool) -> Fact) -> Option<bool> {
        [true, false].into_iter().find(|answer| self.knows(&question(*answer)))
    }

    /// Records the fact, and forgets its opposite. Returns true if it was not known.
    pub fn learn(&self, fact: Fact, lasts: Duration) -> bool {
        let (mut facts, now) = (lock(&self.0), Instant::now());
        facts.retain(|known, end| *end > now && !fact.contradicts(known));
        facts.insert(fact, now + lasts).is_none()
    }
}

impl Fact {
    fn contradicts(&self, other: &Self) -> bool {
        let has_one_answer = matches!(
            self,
            Self::LiftsRowCap(_) | Self::FormatsTimes(_) | Self::TakesUploads(_) | Self::AcceptsUnreadUploads(_)
        );
        has_one_answer && std::mem::discriminant(self) == std::mem::discriminant(other) && self != other
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::{Settings, Sources};

    #[test]
    fn a_fact_is_news_once_replaces_its_opposite_and_expires() {
        let memory = Memory::default();
        assert_eq!([(); 2].map(|()| memory.learn(Fact::LiftsRowCap(true), PROVED)), [true, false]);
        memory.learn(Fact::FormatsTimes(true), PROVED);
        memory.learn(Fact::LiftsRowCap(false), PROVED);
        assert_eq!([Fact::LiftsRowCap, Fact::FormatsTimes].map(|it| memory.answer(it)), [Some(false), Some(true)]);
        memory.learn(Fact::LiftsRowCap(false), Duration::ZERO);
        assert_eq!(memory.answer(Fact::LiftsRowCap), None);
    }

    #[test]
    fn each_identity_has_its_own_whatever_its_timeouts() {
        let of = |token: &str, retries: &str| {
            let options = [("user-token", token), ("max-retries", retries)].map(|(k, v)| (k.into(), v.into())).into();
            Memory::of(&Settings::resolve(&Sources { options, ..Sources::default() }).unwrap().access)
        };
        of("the token of one", "1").learn(Fact::IsErratic, PROVED);
        assert!(of("the token of one", "2").knows(&Fact::IsErratic));
        assert!(!of("the token of another", "1").knows(&Fact::IsErratic));
    }
}
