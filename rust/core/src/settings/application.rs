//! The Spark application that the batches and the remote jobs of a process are marked with.

use serde::{Deserialize, Serialize};

use super::Sources;

/// Adobe documents no limit for a tag or a description, and a name may be a whole statement.
const MOST_CHARACTERS: usize = 200;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Application {
    pub id: String,
    pub name: String,
}

impl Application {
    /// `None` for a command, which has no Spark.
    pub(super) fn of(sources: &Sources) -> Option<Self> {
        let conf = |key: &str| {
            let given = sources.start_conf.get(key)?.chars().filter(|c| !c.is_control());
            Some(given.take(MOST_CHARACTERS).collect::<String>())
        };
        Some(Self { id: conf("spark.app.id")?, name: conf("spark.app.name").unwrap_or_default() })
    }
}

impl std::fmt::Display for Application {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.name, self.id)
    }
}
