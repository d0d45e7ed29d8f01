//! The options of a table, a read or a write, kept apart by who gave them. The shim hands over Spark's maps as they
//! are, and later adds a session's confs and variables to the result, which makes a [`Sources`].

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::sources::{Pairs, SESSION_PREFIX, Sources};

/// Options as Spark has them: with keys in any case, and with the nulls that PySpark passes for None.
pub type RawOptions = BTreeMap<String, Option<String>>;

/// Each field is that of [`Sources`].
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Origins {
    options: Pairs,
    stored: Pairs,
    copied: Vec<String>,
    of_view: Vec<String>,
    catalog: Pairs,
    catalog_overrides: Vec<String>,
}

fn normalized(options: RawOptions) -> Pairs {
    options.into_iter().filter_map(|(key, value)| Some((key.to_lowercase(), value?))).collect()
}

impl Origins {
    pub fn of_stored_table(options: RawOptions) -> Self {
        Self { stored: normalized(options), ..Self::default() }
    }

    /// The options of our catalog, as the session that first uses the catalog has them.
    pub fn of_catalog(name: &str, catalog: Pairs, session: &Sources) -> Self {
        // Spark may have expanded variables in the options, so the confs themselves are compared.
        let is_overridden = |key: &&String| {
            let conf = format!("spark.sql.catalog.{name}.{key}");
            session.start_conf.get(&conf).is_none_or(|value| session.conf.get(&conf) != Some(value))
        };
        Self { catalog_overrides: catalog.keys().filter(is_overridden).cloned().collect(), catalog, ..Self::default() }
    }

    /// Adds options of the caller. A key that is already here keeps its value.
    pub fn with_callers(mut self, more: RawOptions) -> Self {
        for (key, value) in normalized(more).into_iter().filter(|(key, _)| !self.stored.contains_key(key)) {
            self.options.entry(key).or_insert(value);
        }
        self
    }

    /// Notes which options are Spark's copies of a session's confs, so that a renewed conf can replace its copy. A
    /// table's options outlive any one write to that table, which is noted too.
    pub fn in_session(self, conf: &Pairs, is_table: bool) -> Self {
        let copy = |(name, value): (&String, &String)| {
            let key = name.to_lowercase().strip_prefix(SESSION_PREFIX)?.to_owned();
            [&self.options, &self.stored].iter().any(|given| given.get(&key) == Some(value)).then_some(key)
        };
        let of_view = self.options.keys().filter(|_| is_table).cloned().collect();
        Self { copied: conf.iter().filter_map(copy).collect(), of_view, ..self }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn the_first_value_of_a_key_stays_whatever_its_case_and_none_is_no_value() {
        let stored = Origins::of_stored_table(from_value(json!({"Mode": "batch"})).unwrap());
        let view =
            stored.with_callers(from_value(json!({"MODE": "interactive", "Table": "a", "query": null})).unwrap());
        let read = view.with_callers(from_value(json!({"table": "b", "query": "q"})).unwrap());
        assert_eq!(json!([read.stored, read.options]), json!([{"mode": "batch"}, {"query": "q", "table": "a"}]));
    }

    #[test]
    fn only_an_option_that_equals_its_conf_is_a_copy() {
        let given = Origins::default().with_callers(from_value(json!({"user-token": "t", "mode": "batch"})).unwrap());
        let conf = json!({"spark.datasource.aep.User-Token": "t", "spark.datasource.aep.mode": "interactive"});
        let table = given.in_session(&from_value(conf).unwrap(), true);
        assert_eq!(
            (table.copied, table.of_view),
            (vec!["user-token".into()], vec!["mode".into(), "user-token".into()])
        );
    }

    #[test]
    fn a_catalogs_option_is_the_sessions_unless_spark_started_with_it() {
        let session = json!({
            "start_conf": {"spark.sql.catalog.c.kept": "${env:A}", "spark.sql.catalog.c.changed": "1"},
            "conf": {"spark.sql.catalog.c.kept": "${env:A}", "spark.sql.catalog.c.changed": "2", "spark.sql.catalog.c.new": "3"},
        });
        let options = from_value(json!({"kept": "expanded", "changed": "2", "new": "3"})).unwrap();
        assert_eq!(
            Origins::of_catalog("c", options, &from_value(session).unwrap()).catalog_overrides,
            ["changed", "new"]
        );
    }
}
