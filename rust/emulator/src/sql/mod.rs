//! Query Service's dialect, rewritten into Spark's: quoting, snapshots, `history_meta` and the row cap.

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::LazyLock;

use anyhow::{Result, bail, ensure};
use regex_lite::Regex;
use serde_json::{Value, json};

use crate::functions::is_listed;
use crate::grammar::undocumented;
use crate::model::{Dataset, Size, Snapshot, batches_in};
use crate::refusal::Refusal;
use crate::settings::{LimitZero, Settings};
use crate::store::{Store, text};
use crate::xdm;

const LARGEST_LIMIT: u64 = 100_000;
const TOKEN: &str =
    r#"(?s)--[^\n]*|/\*.*?\*/|'(?:\\.|[^'\\])*'|"(?:""|[^"])*"|`(?:``|[^`])*`|\d[\w.]*(?:[eE][-+]\d+)?|\w+|\s+|."#;
const BEFORE_COLUMN: &str = ". , ( + - * / % = < > select distinct where having on by and or not case when then else";
const AFTER_TABLE: &str = "where group order having limit offset join inner left right full cross union on";

/// A token that is not space or a comment, and whether one of those comes before it.
#[derive(Clone)]
pub struct Token {
    pub text: String,
    spaced: bool,
    /// Whether the client wrote it in back quotes, and not after a dot.
    stray_quotes: bool,
}

#[derive(Clone)]
pub struct Statement(pub Vec<Token>);

/// What a connection has chosen.
#[derive(Default)]
pub struct Context {
    pub sandbox: String,
    /// Whether the database names one table.
    pub is_of_one_table: bool,
    pub system_columns: bool,
    pub auto_json: bool,
}

pub fn statements(sql: &str) -> Result<Vec<Statement>> {
    static PATTERN: LazyLock<Result<Regex, regex_lite::Error>> = LazyLock::new(|| Regex::new(TOKEN));
    let (mut all, mut tokens, mut spaced) = (Vec::new(), Vec::new(), false);
    for found in PATTERN.as_ref().map_err(Clone::clone)?.find_iter(sql).map(|found| found.as_str()).chain([";"]) {
        if found == ";" {
            all.extend((!tokens.is_empty()).then(|| Statement(std::mem::take(&mut tokens))));
        } else if found.trim().is_empty() || found.starts_with("--") || found.starts_with("/*") {
            spaced = true;
        } else {
            let quoted = found.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            let text =
                quoted.map_or(found.into(), |name| format!("`{}`", name.replace("\"\"", "\"").replace('`', "``")));
            let stray_quotes = found.starts_with('`') && tokens.last().is_none_or(|last: &Token| last.text != ".");
            tokens.push(Token { text, spaced: std::mem::take(&mut spaced), stray_quotes });
        }
    }
    Ok(all)
}

fn word(text: String) -> Token {
    Token { text, spaced: true, stray_quotes: false }
}

impl Statement {
    /// The token at a position in lower case, without its quotes.
    pub fn word(&self, index: usize) -> String {
        self.0.get(index).map_or(String::new(), |token| token.text.trim_matches(['`', '\'']).to_lowercase())
    }

    pub fn is_query(&self) -> bool {
        ["select", "with", "values", "table", "("].contains(&self.word(0).as_str())
    }

    pub fn sql(&self) -> String {
        let parts = self.0.iter().flat_map(|token| [if token.spaced { " " } else { "" }, &token.text]);
        parts.collect::<String>().trim().into()
    }

    /// Applies the rules for a final LIMIT, and gives the cap if it holds.
    pub fn take_cap(&mut self, settings: &Settings) -> Result<Option<u64>> {
        let end = self.0.len() - if self.word(self.0.len().wrapping_sub(2)) == "offset" { 2 } else { 0 };
        let limit =
            (end >= 2 && self.word(end - 2) == "limit").then(|| self.word(end - 1).parse::<u64>().ok()).flatten();
        Ok(match (limit, settings.limit_zero) {
            (None, _) => settings.row_cap,
            (Some(0), LimitZero::Lift | LimitZero::Cap) => {
                self.0.drain(end - 2..end);
                settings.row_cap.filter(|_| settings.limit_zero == LimitZero::Cap)
            }
            (Some(rows), _) if rows > LARGEST_LIMIT => bail!(Refusal::new("53400", "LIMIT too high")),
            _ => None,
        })
    }

    /// The engine's request: Spark's SQL, and the tables that it may name.
    pub fn request(mut self, store: &Store, settings: &Settings, context: &Context) -> Result<Value> {
        if let Some(token) = self.0.iter().find(|token| token.stray_quotes && settings.strict_quotes) {
            bail!(Refusal::new("42601", format!("Syntax error encountered. Reason: [{} needs a dot]", token.text)));
        }
        if let Some(form) = undocumented(&self.0.iter().map(|token| token.text.as_str()).collect::<Vec<_>>())
            .filter(|_| settings.strict_grammar)
        {
            bail!(Refusal::new("42601", format!("Syntax error encountered. Reason: [{form}]")));
        }
        let called = (1..self.0.len()).filter(|index| self.0[*index].text == "(").map(|index| self.word(index - 1));
        let is_word = |name: &String| name.starts_with(|c: char| c.is_ascii_alphabetic()) && !name.contains(' ');
        let unlisted: BTreeSet<_> =
            called.filter(|name| is_word(name) && !settings.any_function && !is_listed(name)).collect();
        self.leave_out(&settings.restricted)?;
        let (mut tables, mut index) = (Vec::new(), 0);
        let find = |name: &str| {
            store
                .table(&context.sandbox, name)?
                .ok_or(anyhow::Error::new(Refusal::new("42P01", format!("Table {name} not found"))))
        };
        while index < self.0.len() {
            if self.word(index) == "select" && self.word(index + 1) == "history_meta" && index + 5 <= self.0.len() {
                let dataset = find(&self.word(index + 3))?;
                let sql = require_table(settings, &dataset).map(|()| history(&dataset))?;
                self.0.splice(index..index + 5, [word(sql)]);
            } else if self.has_snapshot_clause(index) {
                let (dataset, name) = (find(&self.word(index))?, format!("aep_snapshot_{}", tables.len()));
                let (range, length) = self.range(index + 2, &dataset)?;
                let mut snapshots = dataset.private.snapshots[range].to_vec();
                if settings.increments_keep_removed && self.word(index + 2) != "as" {
                    snapshots.iter_mut().for_each(|snapshot| snapshot.removed.clear());
                }
                tables.push(table(store, settings, context, &dataset, &name, &snapshots)?);
                let next = self.word(index + 2 + length);
                let has_alias =
                    next.starts_with(char::is_alphabetic) && !AFTER_TABLE.split(' ').any(|word| word == next);
                let alias = if has_alias { String::new() } else { self.0[index].text.clone() };
                self.0.splice(index..index + 2 + length, [word(format!("{name} {alias}"))]);
            }
            index += 1;
        }
        let follows = |index: &usize| ["from", "join", "table", ","].contains(&self.word(index - 1).as_str());
        for name in (1..self.0.len()).filter(follows).map(|index| self.word(index)).collect::<BTreeSet<_>>() {
            if let Some(dataset) = store.table(&context.sandbox, &name)? {
                tables.push(table(store, settings, context, &dataset, &name, &dataset.private.snapshots)?);
            }
        }
        let mut filter = (0..self.0.len()).map(|index| self.word(index)).skip_while(|word| word != "where");
        if settings.needs_time_filter && !filter.any(|word| word == "timestamp") {
            tables.iter_mut().for_each(|table| table["folders"] = json!([]));
        }
        Ok(json!({
            "sql": self.sql(), "tables": tables, "ansi": settings.ansi, "zone": settings.time_zone, "unlisted": unlisted,
            "autoJson": context.auto_json, "legacyTimes": settings.legacy_times,
        }))
    }

    /// Whether the token at a position is a table with a SNAPSHOT clause. A column may be named `snapshot` too.
    fn has_snapshot_clause(&self, index: usize) -> bool {
        let is_keyword = self.0.get(index + 1).is_some_and(|token| token.text.eq_ignore_ascii_case("snapshot"));
        let has_range = match self.word(index + 2).as_str() {
            "as" => self.word(index + 3) == "of",
            word => ["since", "between"].contains(&word),
        };
        let follows_name = !BEFORE_COLUMN.split(' ').any(|word| word == self.0[index].text.to_lowercase());
        is_keyword && has_range && follows_name
    }

    /// Drops the items of the first select list that name a restricted field. If that is all, it does not exist.
    fn leave_out(&mut self, restricted: &[String]) -> Result<()> {
        let Some(select) = (0..self.0.len()).find(|index| self.word(*index) == "select") else { return Ok(()) };
        let (mut items, mut start, mut end, mut depth) = (Vec::new(), select + 1, select + 1, 0);
        while end < self.0.len() && !(depth == 0 && ["from", ")"].contains(&self.word(end).as_str())) {
            match self.0[end].text.as_str() {
                "(" => depth += 1,
                ")" => depth -= 1,
                "," if depth == 0 => items.push(std::mem::replace(&mut start, end + 1)..end),
                _ => {}
            }
            end += 1;
        }
        items.push(start..end);
        let is_restricted = |index| restricted.iter().any(|name| name.eq_ignore_ascii_case(&self.word(index)));
        let Some(first) = (select..end).find(|index| is_restricted(*index)) else { return Ok(()) };
        items.retain(|item| !item.clone().any(is_restricted));
        ensure!(!items.is_empty(), Refusal::new("42703", format!("Column {} does not exist", self.word(first))));
        let kept: Vec<_> = items.into_iter().map(|item| Statement(self.0[item].to_vec()).sql()).collect();
        self.0.splice(select + 1..end, [word(kept.join(", "))]);
        Ok(())
    }

    /// The snapshots that a clause covers, and the clause's length.
    fn range(&self, start: usize, dataset: &Dataset) -> Result<(std::ops::Range<usize>, usize)> {
        let all = &dataset.private.snapshots;
        let after = |index: usize| {
            let id = self.word(index);
            let position = match id.as_str() {
                "head" => all.iter().position(|snapshot| !snapshot.expired),
                "tail" => all.len().checked_sub(1),
                _ => all.iter().position(|snapshot| id.parse() == Ok(snapshot.id) && !snapshot.expired),
            };
            position
                .map(|at| at + 1)
                .ok_or(Refusal::new("08P01", format!("Snapshot {id} has expired or does not exist")))
        };
        let (range, length) = match self.word(start).as_str() {
            "as" => (0..after(start + 2)?, 3),
            "since" => (after(start + 1)?..all.len(), 2),
            _ => (after(start + 1)?..after(start + 3)?, 4),
        };
        ensure!(range.start <= range.end, Refusal::new("08P01", "The start snapshot is after the end snapshot"));
        Ok((range, length))
    }
}

/// A table that has only the fields that were ingested does not exist before its first batch.
fn require_table(settings: &Settings, dataset: &Dataset) -> Result<()> {
    let message = format!("Table not provisioned for dataset {}", dataset.id);
    ensure!(!settings.ingested_fields_only || !dataset.private.snapshots.is_empty(), Refusal::new("58000", message));
    Ok(())
}

fn table(
    store: &Store,
    settings: &Settings,
    context: &Context,
    dataset: &Dataset,
    name: &str,
    snapshots: &[Snapshot],
) -> Result<Value> {
    let schema = store.schema_of(dataset)?;
    require_table(settings, dataset)?;
    let folders: Vec<_> = batches_in(snapshots).iter().map(|batch| store.folder("files", batch)).collect();
    // The engine lists a table's files once for each description of it.
    let changed = folders.iter().filter_map(|folder| folder.metadata().ok()?.modified().ok()).max();
    let fields = if settings.ingested_fields_only { &dataset.observable_schema } else { &schema };
    let namespace = schema["meta:datasetNamespace"].as_str().filter(|_| settings.flat_ad_hoc);
    let columns = namespace.map_or("*".into(), |namespace| format!("{namespace}.*"));
    Ok(json!({
        "name": name, "schema": xdm::spark(fields, &settings.restricted), "folders": folders, "columns": columns,
        "system": context.system_columns && settings.batch_columns, "physicalIds": settings.physical_batch_ids,
        "compactedIds": settings.compacted_batch_ids, "changed": changed,
    }))
}

fn history(dataset: &Dataset) -> String {
    let all = &dataset.private.snapshots;
    let rows = all.iter().enumerate().filter(|(_, snapshot)| !snapshot.expired).map(|(index, snapshot)| {
        let parent = index.checked_sub(1).map_or("null".into(), |parent| all[parent].id.to_string());
        let (Snapshot { id, time, size: Size(rows, bytes), .. }, is_current) = (snapshot, index + 1 == all.len());
        format!(", ({index}, timestamp_millis({time}), {id}, {parent}, true, {is_current}, {rows}, {bytes})")
    });
    // The first row gives the types, even when there is no other.
    format!(
        "SELECT * FROM VALUES (-1, timestamp_millis(0), 0L, 0L, true, true, 0L, 0L){} AS history(snapshot_generation, \
         made_current_at, snapshot_id, parent_id, is_current_ancestor, is_current, \
         output_record_count, output_byte_size) WHERE snapshot_generation >= 0",
        rows.collect::<String>()
    )
}

/// The rows of `SHOW TABLES`.
pub fn show_tables(store: &Store, sandbox: &str) -> Result<Vec<Vec<String>>> {
    let row = |dataset: &Dataset| {
        let cells = [&dataset.private.table, &dataset.id, &dataset.name, text(&dataset.description), "false"];
        cells.map(String::from).into()
    };
    Ok(store.datasets(sandbox)?.iter().map(row).collect())
}
