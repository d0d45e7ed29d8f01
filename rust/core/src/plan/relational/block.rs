//! One SELECT under construction. An operator adds a clause if the SELECT still has room for it, and otherwise closes
//! it into a subquery first.

use crate::sql::functions::{Context, Scope, require};
use crate::sql::layer::{Item, Layer, subquery};
use crate::sql::template::sql;
use crate::sql::tree::Attribute;
use crate::sql::typed::{Rendered, Typed};
use crate::sql::{Sql, sorted};
use crate::types::Type;

#[derive(Clone)]
pub struct Key {
    pub value: Typed,
    pub descending: bool,
    pub nulls_first: bool,
}

/// What decides whether a result is worth computing on the server.
#[derive(Clone, Default)]
pub struct PlanProperties {
    /// Whether the block has a step that the scans below lack, and that makes the server send less.
    pub is_useful: bool,
    /// Whether the block may have more rows than its inputs, as a join may.
    pub grows: bool,
    /// Whether the user chose the block's partitions, which one scan could not give.
    pub is_repartitioned: bool,
    /// Whether pushing the block would lose a scan's filter by the keys of a join above, which sends fewer rows.
    pub has_join_keys: bool,
    /// Whether the block gives groups, or the top of an order, rather than plain rows.
    pub is_summary: bool,
    /// Whether Spark's rows would have an order that the statement cannot state, as a sorted part of a union has.
    pub has_lost_order: bool,
    pub most_rows: Option<u64>,
    /// The columns that no two rows have in common.
    pub unique: Option<Vec<Sql>>,
    /// The column that counts the rows of its input, if it is one row whatever that holds.
    pub row_count: Option<Sql>,
}

#[derive(Default)]
pub struct Block {
    pub from: Sql,
    /// The SELECT that `from` is, if this one may be merged with it.
    pub inner: Option<Layer>,
    /// Whether `from` is a join.
    pub is_join: bool,
    pub conditions: Vec<Sql>,
    /// `Some` for an aggregate, even one without keys.
    pub groups: Option<Vec<Sql>>,
    /// The block's values, each by the id of the attribute or subquery that the value stands for.
    pub columns: Vec<(i64, Typed)>,
    pub order: Vec<Key>,
    pub limit: Option<u64>,
    pub offset: u64,
    pub properties: PlanProperties,
}

/// The list of a SELECT.
#[derive(Default)]
pub struct Items(Vec<Item>);

impl Items {
    /// The name of an item, which is added unless it is there. A column of a subquery keeps its own.
    pub fn name(&mut self, context: &Context, sql: Sql, wish: Option<&str>) -> Sql {
        self.find(&sql).unwrap_or_else(|| {
            let name = if sql.is_name() { sql.to_string() } else { context.column_name(&sql, wish) };
            self.add(sql, name.clone());
            Sql::name(name)
        })
    }

    pub fn find(&self, sql: &Sql) -> Option<Sql> {
        self.0.iter().find(|(known, _)| known == sql).map(|(_, name)| Sql::name(name.clone()))
    }

    pub fn named(&mut self, context: &Context, value: &Typed) -> Typed {
        value.renamed(self.name(context, value.sql.clone(), value.alias.as_deref()))
    }

    /// The items as columns that no attribute stands for.
    pub fn as_columns(&self) -> Vec<(i64, Typed)> {
        self.0.iter().map(|(_, name)| (-1, Typed::new(Sql::name(name.clone()), Type::Boolean))).collect()
    }

    /// Adds an item under a new name, even if it is there.
    pub fn add(&mut self, sql: Sql, name: String) {
        self.0.push((sql, name));
    }
}

impl Block {
    pub fn subquery(context: &Context, select: &Sql) -> Self {
        Self { from: subquery(select, &context.name("aep_s")), ..Self::default() }
    }

    pub fn scope<'a>(&self, context: &'a Context<'a>) -> Scope<'a> {
        Scope { context, values: self.columns.iter().cloned().collect(), computed: Vec::new() }
    }

    pub fn column(&self, attribute: &Attribute) -> Rendered<&Typed> {
        let found = self.columns.iter().find(|(id, _)| *id == attribute.id);
        found.map(|(_, value)| value).ok_or_else(|| "a column is not in scope".into())
    }

    pub fn is_cut(&self) -> bool {
        self.limit.is_some() || self.offset > 0
    }

    /// Whether a step above could tell one order of Spark's rows from another.
    pub fn is_ordered(&self) -> bool {
        (!self.order.is_empty() || self.properties.has_lost_order) && self.properties.most_rows != Some(1)
    }

    /// Refuses a step that takes rows by their position, if the server does not have Spark's order.
    pub fn require_known_order(&self) -> Rendered<()> {
        require(!self.properties.has_lost_order, "the server would not keep the order of a sorted part")
    }

    fn has_only(&self, is_allowed: fn(&Sql) -> bool) -> bool {
        self.groups.is_none() && !self.is_cut() && self.columns.iter().all(|(_, value)| is_allowed(&value.sql))
    }

    /// The same rows, in a SELECT that has room for any clause.
    pub fn open(self, context: &Context) -> Self {
        if self.has_only(Sql::is_path) { self } else { self.close(context, Items::default()) }
    }

    /// The same rows as something to join: `from` alone, whose columns have our names.
    pub fn joinable(mut self, context: &Context, may_be_join: bool) -> Self {
        if !self.is_cut() {
            self.order.clear();
        }
        let is_ready = self.has_only(Sql::is_name) && !self.columns.is_empty() && self.conditions.is_empty();
        let mut block =
            if is_ready && (may_be_join || !self.is_join) { self } else { self.close(context, Items::default()) };
        block.order.clear();
        block
    }

    /// Makes this a subquery of `items`, its columns and its sort keys. An order is only noted, for whatever is outside.
    pub fn close(self, context: &Context, mut items: Items) -> Self {
        let columns = self.columns.iter().map(|(id, value)| (*id, items.named(context, value))).collect();
        let name = |key: &Key| Key { value: items.named(context, &key.value), ..key.clone() };
        let order: Vec<_> = self.order.iter().map(name).collect();
        let layer = self.select(&items);
        let mut sql = layer.sql();
        if self.is_cut() {
            let key = |key: &Key| sorted(&key.value.sql, context.dialect(), key.descending, key.nulls_first);
            sql.clause("ORDER BY", &order.iter().map(key).collect::<Vec<_>>(), ", ");
            sql.clause("LIMIT", self.limit.map(Sql::plain).as_slice(), "");
            sql.clause("OFFSET", (self.offset > 0).then(|| Sql::plain(self.offset)).as_slice(), "");
            context.may_vary.set(true);
        }
        let inner = Some(layer).filter(|_| !self.is_cut());
        Self { columns, order, inner, properties: self.properties, ..Self::subquery(context, &sql) }
    }

    /// The block's SELECT, without any order, limit or offset.
    pub fn select(&self, items: &Items) -> Layer {
        let mut items = items.0.clone();
        if items.is_empty() {
            items.push((if self.groups.is_some() { sql!("count(*)") } else { sql!("1") }, "aep_n".into()));
        }
        let only_picks = self.conditions.is_empty() && self.groups.is_none();
        self.inner.as_ref().filter(|_| only_picks).and_then(|inner| inner.merged(&items)).unwrap_or_else(|| {
            let mut source = self.from.clone();
            source.clause("WHERE", &self.conditions, " AND ");
            source.clause("GROUP BY", self.groups.as_deref().unwrap_or_default(), ", ");
            Layer { items, source }
        })
    }
}
