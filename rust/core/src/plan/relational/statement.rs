//! A rendered subtree as a source and a scan of its own, which any route that runs SQL reads like a user's query.

use std::collections::BTreeSet;

use super::Renderer;
use super::block::{Block, Items};
use super::leaf::Leaf;
use crate::base::limits::STATEMENT_BYTES;
use crate::plan::scan::{Order, Scan};
use crate::plan::source::{Held, Relation, Source, SourceColumn, Statement};
use crate::settings::Span;
use crate::sql::ROW_CAP;
use crate::sql::functions::{require, values};
use crate::sql::tree::Attribute;
use crate::sql::typed::{Rendered, Typed, comparable};
use crate::types::Field;

/// Starts what Spark calls a column that has no name of its own.
const OUTPUT: &str = "aep_o";

/// One scan in place of a subtree.
pub struct PushedPlan {
    pub source: Source,
    pub scan: Scan,
    /// The positions of the leaves that the statement reads. The first leaf gives the route.
    pub leaves: Vec<usize>,
}

/// `Ok(None)` means that Spark's own scans would do as well.
pub fn finish(renderer: &Renderer, mut block: Block, output: &[Attribute]) -> Rendered<Option<PushedPlan>> {
    let mut indexes = renderer.used.borrow().clone();
    indexes.sort_by_key(|index| renderer.leaves[*index].source.abilities.is_interactive);
    let leaves: Vec<&Leaf> = indexes.iter().map(|index| &renderer.leaves[*index]).collect();
    let first = *leaves.first().ok_or("it reads no dataset")?;
    check_together(first, &leaves)?;
    let is_interactive = first.source.abilities.is_interactive;
    require(
        is_interactive || block.order.is_empty() || block.properties.most_rows == Some(1),
        "a job's files have no promised order",
    )?;
    block.require_known_order()?;
    require(!block.properties.grows, "it could send more rows than its inputs have")?;
    require(!block.properties.has_join_keys, "a join's keys filter it at run time")?;
    require(!block.properties.is_repartitioned, "the partitions were chosen by the user")?;
    // A scan that is already sorted gains nothing, and Spark would run any other twice to sort it.
    let sorts = is_interactive && !block.order.is_empty() && leaves.iter().all(|leaf| leaf.scan.order.is_empty());
    if !block.properties.is_useful && !sorts {
        return Ok(None);
    }
    let is_short = block.properties.is_summary || block.properties.most_rows.is_some();
    require(is_short || sorts || !leaves.iter().any(|leaf| leaf.is_split), "`num-partitions` splits plain rows only")?;
    // One row needs no order, unless that is what picks it.
    if !is_interactive && !block.is_cut() {
        block.order.clear();
    }
    statement(renderer, block, output, &leaves).map(|(source, scan)| Some(PushedPlan { source, scan, leaves: indexes }))
}

fn check_together(first: &Leaf, leaves: &[&Leaf]) -> Rendered<()> {
    require(leaves.iter().all(|leaf| leaf.login == first.login), "its datasets have other sandboxes or logins")?;
    let has_route = |leaf: &&Leaf| leaf.source.abilities.is_interactive || leaf.route == first.route;
    require(leaves.iter().all(has_route), "its datasets have other values of `batch-source`")?;
    // The system columns would show in a query's `*`, and a job cannot ask for them.
    let is_plain =
        |leaf: &&Leaf| leaf.source.abilities.is_interactive && !matches!(leaf.source.relation, Relation::Query(_));
    let needs_system_columns = leaves.iter().any(|leaf| leaf.scan.needs_system_columns(leaf.source));
    require(
        !needs_system_columns || leaves.iter().all(is_plain),
        "a row's batch can be told in a plan of interactive datasets only",
    )
}

fn statement(renderer: &Renderer, block: Block, output: &[Attribute], leaves: &[&Leaf]) -> Rendered<(Source, Scan)> {
    let (context, first) = (renderer.context, leaves[0].source);
    let (mut items, mut columns) = (Items::default(), Vec::new());
    let mut add = |value: &Typed, own_name: Option<&String>| {
        let name_in_spark = own_name.cloned().unwrap_or_else(|| format!("{OUTPUT}{}", columns.len()));
        let wish = own_name.or(value.alias.as_ref()).map(String::as_str);
        let is_better = wish.is_some_and(|wish| context.columns.borrow().is_free(wish));
        let keeps_name = value.sql.is_name() && !is_better && items.find(&value.sql).is_none();
        let name = if keeps_name { value.sql.to_string() } else { context.column_name(&value.sql, wish) };
        items.add(value.sql.clone(), name.clone());
        let exact = || SourceColumn {
            field: Field::new("", value.ty.clone()),
            server_name: String::new(),
            known: Some(value.ty.clone()),
            exact: true,
        };
        let column = value.carried.map_or_else(exact, |number| renderer.carried.borrow()[number].clone());
        let field = Field { name: name_in_spark, ..column.field };
        columns.push(SourceColumn { field: field.clone(), server_name: name, ..column });
        field
    };
    // Spark names the column that a join's keys filter, so its names are kept unless they are ambiguous.
    let names: BTreeSet<_> = output.iter().map(|attribute| attribute.name.to_lowercase()).collect();
    let has_names = names.len() == output.len() && !names.iter().any(|name| name.starts_with(OUTPUT));
    let zone = leaves[0].scan.zone.clone();
    let mut scan = Scan { limit: block.limit, offset: block.offset, zone, ..Scan::default() };
    let mut fields = Vec::new();
    for attribute in output {
        let value = block.column(attribute)?;
        if value.carried.is_some() {
            fields.push(add(value, has_names.then_some(&attribute.name)));
            continue;
        }
        values::check_fetchable(&value.ty)?;
        require(value.ty.same_shape(context.ty(attribute.ty)?), "a column's type is not that of its plan")?;
        // A struct is fetched by its fields, but what is inside an array would come with those that nobody asked for.
        let is_loose = value.sql.is_path() && value.ty.fields().is_empty();
        let trimmed = is_loose.then(|| values::exact(context, value.clone()).ok()).flatten();
        fields.push(add(trimmed.as_ref().unwrap_or(value), has_names.then_some(&attribute.name)));
    }
    for key in &block.order {
        comparable(first.dialect, &key.value.ty)?;
        let is_key = |attribute| block.column(attribute).is_ok_and(|value| value.sql == key.value.sql);
        let column = output.iter().position(is_key).map_or_else(|| add(&key.value, None), |at| fields[at].clone()).name;
        scan.order.push(Order { column, descending: key.descending, nulls_first: key.nulls_first });
    }
    scan.columns = Some(fields);
    // A known bound as a limit tells Spark's planner the size, and spares the guard on the row cap.
    if scan.offset == 0 {
        scan.limit = scan.limit.or(block.properties.most_rows.filter(|rows| (1..=ROW_CAP).contains(rows)));
    }
    let select = block.select(&items);
    require(select.sql().text().len() <= STATEMENT_BYTES, "its SQL would be too long")?;
    let total = |part: fn(&Source) -> Option<u64>| {
        leaves.iter().map(|leaf| part(leaf.source).filter(|n| *n > 0)).sum::<Option<u64>>()
    };
    let is_current = leaves.iter().all(|leaf| leaf.source.span.until.is_none());
    let row_count = block.properties.row_count.as_ref();
    let table = first.sole_table().filter(|table| leaves.iter().all(|leaf| leaf.source.sole_table() == Some(table)));
    let statement = Statement {
        select,
        sole_table: table.map(Into::into),
        may_vary: context.may_vary.get(),
        needs_system_columns: leaves.iter().any(|leaf| leaf.scan.needs_system_columns(leaf.source)),
        is_summary: block.properties.is_summary,
        most_rows: block.properties.most_rows.filter(|_| !block.is_cut()),
        reads_all: !renderer.drops_rows.get() && leaves.iter().all(|leaf| leaf.scan.reads_all(leaf.source)),
        lacks_time_filter: !renderer.filters_time.get()
            && leaves.iter().any(|leaf| leaf.scan.lacks_time_filter(leaf.source)),
        has_live_part: leaves.iter().any(|leaf| leaf.source.abilities.is_interactive || leaf.source.has_live_part()),
        has_names,
        row_count: output.iter().position(|one| block.column(one).ok().map(|value| &value.sql) == row_count),
        has_part_of_filter: false,
        with_nulls: leaves.iter().flat_map(|leaf| leaf.with_nulls()).collect(),
    };
    let names: BTreeSet<_> = leaves.iter().flat_map(|leaf| leaf.source.name.split(" and ")).collect();
    let source = Source {
        name: names.into_iter().collect::<Vec<_>>().join(" and "),
        dataset: leaves.iter().find_map(|leaf| leaf.source.dataset.clone()),
        rows: total(|source| source.rows).filter(|_| is_current && !renderer.adds_rows.get()),
        bytes: total(|source| source.bytes),
        relation: Relation::Plan(statement.into()),
        span: Span::default(),
        namespace: None,
        columns,
        held: Held::All,
        batch_column: None,
        caveat: None,
        properties: Default::default(),
        ..*first
    };
    Ok((source, scan))
}
