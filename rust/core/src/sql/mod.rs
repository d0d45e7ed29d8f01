//! SQL for Query Service, made from typed values. Only functions that Adobe lists are used.

pub mod adobe_functions;
pub mod condition;
pub mod expr;
pub mod fetch;
pub mod forms;
pub mod functions;
pub mod layer;
pub mod names;
pub mod template;
mod text;
pub mod tree;
pub mod typed;
pub mod user_query;

use serde::{Deserialize, Serialize};

use template::sql;
pub use text::{Note, Sql};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Dialect {
    /// Spark's SQL, behind PostgreSQL's protocol.
    QueryService,
    Postgres,
}

/// The rows that Query Service gives a statement without a limit.
pub const ROW_CAP: u64 = 50_000;
/// The largest LIMIT that it is documented to take.
pub const LARGEST_LIMIT: u64 = 100_000;

/// The name of a statement's column.
pub fn alias(index: usize) -> String {
    format!("aep_c{index}")
}

/// Words that some parser may not take for a name. Quoting one too many does no harm.
const KEYWORDS: &str = "all alter and anti any array as asc at authorization between both by cache case cast check \
    close cluster collate collation column commit constraint copy create cross cube current current_catalog \
    current_date current_role current_schema current_time current_timestamp current_user cursor database deallocate \
    declare default delete desc describe distinct distribute div do drop else end escape except execute exists \
    explain external extract false fetch filter first following for foreign format from full function global grant \
    group grouping having if ilike in index inner insert intersect interval into is join last lateral leading left \
    like limit local map minus natural no not null nulls of offset on only or order out outer over overlaps partition \
    pivot position preceding prepare primary range recursive references regexp revoke right rlike rollback rollup row \
    rows schema select semi session_user set show snapshot some sort start struct table tables tablesample then time \
    to trailing true truncate union unique unknown update user using values view when where window with";

pub fn is_plain(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !KEYWORDS.split(' ').any(|keyword| keyword.eq_ignore_ascii_case(name))
}

/// Adobe documents back quotes only after a dot, and double quotes only where there is none.
impl Dialect {
    /// A name that follows a dot.
    pub fn field(self, name: &str) -> String {
        match self {
            Self::QueryService if is_plain(name) => name.into(),
            Self::QueryService => format!("`{}`", name.replace('`', "``")),
            Self::Postgres => quoted(name),
        }
    }

    /// A column of `relation`, or a field inside one. A name that needs quoting is qualified, since double quotes may
    /// be read as a string. So is one that is the relation's own.
    pub fn path(self, relation: &str, names: &[&str]) -> Sql {
        let qualify = names.first().is_some_and(|first| !is_plain(first) || first.eq_ignore_ascii_case(relation));
        let parts = qualify.then_some(relation).into_iter().chain(names.iter().copied());
        let spelt = parts.map(|name| self.field(name)).collect::<Vec<_>>().join(".");
        let path = Sql::path(spelt, names.last().unwrap_or(&relation));
        if names.contains(&"timestamp") { path.noting(Note::EventTime) } else { path }
    }
}

impl Sql {
    /// A field of this struct on Query Service, or of each struct in this array.
    pub fn field(&self, name: &str) -> Self {
        self.dotted(&Dialect::QueryService.field(name), name)
    }
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A table's name, where a string could not stand.
pub fn table_name(name: &str) -> String {
    if is_plain(name) { name.into() } else { quoted(name) }
}

/// The plain name by which a table's columns are qualified.
pub fn table_alias(name: &str) -> &str {
    if is_plain(name) { name } else { "aep_t" }
}

/// A key of an ORDER BY. Query Service has Spark's default for nulls.
pub fn sorted(key: &Sql, dialect: Dialect, descending: bool, nulls_first: bool) -> Sql {
    let nulls = match nulls_first {
        first if first != descending && dialect == Dialect::QueryService => "",
        true => " NULLS FIRST",
        false => " NULLS LAST",
    };
    sql!("{key}{}{nulls}", if descending { " DESC" } else { "" }; key, nulls)
}

/// A string that means the same however the server treats quotes, backslashes, parameters and comments.
pub fn string_literal(text: &str) -> Sql {
    let harmless = |c: char| c.is_ascii_alphanumeric() || " _-.,:@+=%!#&()<>[]^|~/".contains(c);
    if text.chars().all(harmless) && !text.contains("--") {
        sql!("'{}'", Sql::plain(text))
    } else {
        sql!("decode(unhex('{}'), 'UTF-8')", Sql::plain(hex::encode(text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_literal_holds_a_character_of_unknown_meaning() {
        assert_eq!(string_literal("web.page 50%").text(), "'web.page 50%'");
        for (text, digits) in [("'", "27"), ("\\", "5c"), ("$1", "2431"), (";", "3b"), ("/*", "2f2a"), ("é", "c3a9")] {
            assert_eq!(string_literal(text).text(), format!("decode(unhex('{digits}'), 'UTF-8')"));
        }
    }

    #[test]
    fn odd_names_are_quoted_after_a_dot() {
        let path = |names: &[&str]| Dialect::QueryService.path("t", names).to_string();
        assert_eq!(path(&["a", "order", "x y"]), "a.`order`.`x y`");
        assert_eq!(path(&["a.b"]), "t.`a.b`");
        assert_eq!(path(&["t", "a`b"]), "t.t.`a``b`");
    }
}
