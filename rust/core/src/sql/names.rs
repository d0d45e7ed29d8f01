//! The names of a statement's columns. No name stands for two values, so none needs a qualifier, and no alias hides a
//! table's column. Within that rule, a column keeps its own name or the user's.

use std::collections::HashSet;

use super::forms::FORMS;
use super::is_plain;
use super::text::Sql;

/// Words that are fine in Spark, but that SQL reserves, and that Query Service's own parser may not take for an alias.
const DOUBTFUL: &str = "bigint binary boolean byte char date day days decimal double float hour hours int integer key \
    level long member method millisecond minute minutes mode model module months number numeric period real result \
    second seconds short smallint string system timestamp tinyint type value varchar week weeks years zone";

/// What Spark's optimizer calls any key of a group that is computed.
const UNNAMED_KEY: &str = "_groupingexpression";

#[derive(Default)]
pub struct ColumnNames {
    /// In lower case, like the next.
    of_tables: HashSet<String>,
    given: HashSet<String>,
}

impl ColumnNames {
    /// Keeps a table's name, or a column's, from becoming the alias of anything else.
    pub fn reserve(&mut self, name: &str) {
        self.of_tables.insert(name.to_lowercase());
    }

    /// A new name for a value: `wish`, else the value's own, else one of those with a number.
    pub fn give(&mut self, value: &Sql, wish: Option<&str>) -> String {
        let wish = wish.filter(|wish| *wish != UNNAMED_KEY).and_then(stem);
        if let Some(wish) = wish.filter(|wish| self.is_free(wish)) {
            return self.take(wish.into());
        }
        // The statement has this word already, so it cannot be one that the server refuses.
        let own = value.bare_name().filter(|name| stem(name) == Some(name));
        if let Some(own) = own.filter(|own| !self.given.contains(&own.to_lowercase())) {
            return self.take(own.into());
        }
        let stem = wish.or(value.own_name().and_then(stem)).unwrap_or("value");
        let mut names = [stem.to_owned()].into_iter().chain((1..).map(|number| format!("{stem}_{number}")));
        let name = names.find(|name| self.is_free(name)).unwrap_or_default();
        self.take(name)
    }

    pub fn is_free(&self, name: &str) -> bool {
        let lower = name.to_lowercase();
        let is_doubtful = || {
            DOUBTFUL.split(' ').any(|word| word == lower)
                || FORMS.iter().any(|form| form.name.strip_suffix("()") == Some(&lower))
        };
        !self.given.contains(&lower)
            && !self.of_tables.contains(&lower)
            && stem(name) == Some(name)
            && is_plain(name)
            && !is_doubtful()
    }

    fn take(&mut self, name: String) -> String {
        self.given.insert(name.to_lowercase());
        name
    }
}

/// What an alias may start with. The server may hide a column that starts with `_`, and `aep_` starts our other names.
pub fn stem(name: &str) -> Option<&str> {
    let name = name.trim_start_matches('_');
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    (is_word && name.len() <= 50 && !name.to_lowercase().starts_with("aep_")).then_some(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_keeps_its_name_once_and_no_alias_hides_it() {
        let (mut names, column) = (ColumnNames::default(), Sql::path("Price".into(), "Price"));
        names.reserve("Price");
        assert_eq!(names.give(&Sql::plain("Price + 1"), Some("price")), "price_1");
        assert_eq!(names.give(&column, None), "Price");
        assert_eq!(names.give(&column, None), "Price_2");
        assert_eq!(names.give(&column, Some("cost")), "cost");
    }

    #[test]
    fn a_wish_that_a_parser_may_refuse_is_changed() {
        let (mut names, value) = (ColumnNames::default(), Sql::plain("1"));
        let given =
            ["order", "count", "date", "sum(x)", "_id", "aep_c0", "größe"].map(|wish| names.give(&value, Some(wish)));
        assert_eq!(given, ["order_1", "count_1", "date_1", "value_1", "id", "value_2", "value_3"]);
    }
}
