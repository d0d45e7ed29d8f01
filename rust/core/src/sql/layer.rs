//! One SELECT of a statement, kept in two parts, so that a SELECT around it which only picks and renames its columns
//! can be left out.

use serde::{Deserialize, Serialize};

use super::template::sql;
use super::text::Sql;

/// A value with its name.
pub type Item = (Sql, String);

#[derive(Clone, Serialize, Deserialize)]
pub struct Layer {
    pub items: Vec<Item>,
    /// What follows FROM, up to any order or limit.
    pub source: Sql,
}

impl Layer {
    pub fn sql(&self) -> Sql {
        let item = |(value, name): &Item| match value.bare_name() {
            Some(own) if own == name => value.clone(),
            _ => sql!("{value} AS {}", Sql::plain(name); value),
        };
        sql!("SELECT {} FROM {}", Sql::join(&self.items.iter().map(item).collect::<Vec<_>>(), ", "), self.source)
    }

    /// `SELECT outer FROM (self)` as one SELECT, if `outer` only picks columns, and none twice. Over
    /// `SELECT k, count(*) AS n FROM t GROUP BY k`, `n AS total` gives `SELECT count(*) AS total FROM t GROUP BY k`.
    pub fn merged(&self, outer: &[Item]) -> Option<Self> {
        let mut left: Vec<_> = self.items.iter().collect();
        let mut take = |(column, name): &Item| {
            let at = left.iter().position(|(_, own)| column.bare_name() == Some(own))?;
            Some((left.remove(at).0.clone(), name.clone()))
        };
        let items = outer.iter().map(&mut take).collect::<Option<_>>()?;
        let makes_rows = |(value, _): &&Item| value.uses("explode()") || value.uses("explode_outer()");
        (!left.iter().any(makes_rows)).then(|| Self { items, source: self.source.clone() })
    }
}

/// A statement as something to select from.
pub fn subquery(select: &Sql, alias: &str) -> Sql {
    sql!("({select}) {}", Sql::plain(alias); select).using("a subquery in FROM")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merged(inner: Sql, outer: &[(&str, &str)]) -> Option<String> {
        let items = vec![(Sql::path("k".into(), "k"), "k".into()), (inner, "v".into())];
        let outer: Vec<_> = outer.iter().map(|(own, new)| (Sql::name(own.to_string()), new.to_string())).collect();
        Layer { items, source: Sql::plain("t") }.merged(&outer).map(|layer| layer.sql().to_string())
    }

    #[test]
    fn a_layer_that_only_picks_and_renames_is_left_out() {
        assert_eq!(merged(sql!("abs(n)"), &[("v", "a"), ("k", "k")]).unwrap(), "SELECT abs(n) AS a, k FROM t");
        assert_eq!(merged(sql!("abs(n)"), &[("k", "b")]).unwrap(), "SELECT k AS b FROM t");
    }

    #[test]
    fn an_explode_is_neither_dropped_nor_repeated() {
        assert_eq!(merged(sql!("explode(a)"), &[("k", "k")]), None);
        assert_eq!(merged(sql!("explode(a)"), &[("v", "x"), ("v", "y")]), None);
    }
}
