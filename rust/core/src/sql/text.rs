//! A piece of SQL that knows what it holds, so that nothing has to be read back from its text.

use std::fmt::{self, Display};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::forms::{self, Form, Forms};

/// Made by [`sql!`](super::template::sql) and the constructors here, which hand on what the parts know.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sql {
    text: String,
    pub(super) shape: Shape,
    /// For a column or a field, its own name.
    own_name: Option<String>,
    /// The most brackets and CASEs that are open at once.
    depth: usize,
    forms: Forms,
    notes: Vec<Note>,
    /// The tables whose snapshots are not settled, each with its place in the text.
    tables: Vec<(Range<usize>, String)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Shape {
    /// A name that the statement has given, and that needs no qualifier anywhere in it.
    Name,
    /// A table's column, or a field of a column.
    Path,
    /// A CASE, which needs brackets before a dot or an index.
    Case,
    #[default]
    Other,
}

/// What matters of a piece of SQL, beside its forms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Note {
    /// It reads an event's `timestamp`.
    EventTime,
    /// It prints a time with its offset, which Spark's older time parser refuses.
    TimeWithOffset,
    /// It has times inside `to_json`, which Spark's older time parser prints wrongly.
    TimesInJson,
}

impl Sql {
    /// Text with nothing in it to look out for: a number, a type, or SQL that the user wrote and the server has seen.
    pub fn plain(text: impl Display) -> Self {
        Self { text: text.to_string(), ..Self::default() }
    }

    /// Words of the grammar, such as an operator.
    pub fn words(words: &'static str) -> Self {
        Self { forms: forms::spelt_in(&format!(" {words} ")), ..Self::plain(words) }
    }

    pub fn specimen(form: &Form) -> Self {
        Self { forms: forms::spelt_in(&form.specimen), ..Self::plain(&form.specimen) }
    }

    /// A name that the statement gives: to a subquery's column, or to a lambda's variable.
    pub fn name(name: String) -> Self {
        Self { own_name: Some(name.clone()), shape: Shape::Name, ..Self::plain(name) }
    }

    /// A table's column or a field inside one, as it is spelt and as it is called.
    pub fn path(spelt: String, own_name: &str) -> Self {
        Self { own_name: Some(own_name.into()), shape: Shape::Path, ..Self::plain(spelt) }
    }

    /// Marks this as the whole of a table, which [`Self::with_tables`] may pin to a snapshot.
    pub fn as_table(&self, name: &str) -> Self {
        Self { tables: vec![(0..self.text.len(), name.into())], ..self.clone() }
    }

    pub fn call<'a>(function: &str, arguments: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut call = Self::plain(format!("{function}(")).using(&format!("{function}()"));
        call.push(&Self::join(arguments, ", "), 1);
        call.text.push(')');
        call
    }

    pub fn join<'a>(parts: impl IntoIterator<Item = &'a Self>, separator: &'static str) -> Self {
        let (mut joined, separator) = (Self::default(), Self::words(separator));
        for (at, part) in parts.into_iter().enumerate() {
            if at > 0 {
                joined.push(&separator, 0);
            }
            joined.push(part, 0);
        }
        joined
    }

    /// Adds a clause, unless it has no parts.
    pub fn clause(&mut self, keyword: &'static str, parts: &[Self], separator: &'static str) {
        if !parts.is_empty() {
            for part in [Self::words(keyword), Self::join(parts, separator)] {
                self.text.extend((!self.text.is_empty()).then_some(' '));
                self.push(&part, 0);
            }
        }
    }

    /// A field of this struct, or of each struct in this array.
    pub(super) fn dotted(&self, spelt: &str, own_name: &str) -> Self {
        let mut field = self.operand("a field of a call's result");
        field.text.push_str(&format!(".{spelt}"));
        field.shape = if self.is_path() { Shape::Path } else { Shape::Other };
        Self { own_name: Some(own_name.into()), ..field }
    }

    /// An element of this array, or a value of this map.
    pub fn index(&self, key: &Self) -> Self {
        let mut element = self.operand("an index of a call's result");
        element.text.push('[');
        element.push(key, 1);
        element.text.push(']');
        element
    }

    /// This, fit to stand before a dot or an index.
    fn operand(&self, form: &str) -> Self {
        let (open, close) = if self.shape == Shape::Case { ("(", ")") } else { ("", "") };
        let mut operand = Self::plain(open);
        operand.push(self, open.len());
        operand.text.push_str(close);
        if self.is_path() { operand } else { operand.using(form) }
    }

    /// Declares a form that no words of a template show, by its name in `forms`.
    pub fn using(mut self, form: &str) -> Self {
        self.forms.add(forms::named(form));
        self
    }

    pub fn noting(mut self, note: Note) -> Self {
        if !self.has(note) {
            self.notes.push(note);
        }
        self
    }

    /// The start of what a template makes: no text yet, but the forms and the depth of the template's own words.
    pub(super) fn of_template(forms: Forms, depth: usize, shape: Shape) -> Self {
        Self { forms, depth, shape, ..Self::default() }
    }

    pub(super) fn push_words(&mut self, words: &str) {
        self.text.push_str(words);
    }

    /// Appends a part that stands inside so many brackets.
    pub(super) fn push(&mut self, part: &Self, depth: usize) {
        let start = self.text.len();
        self.text.push_str(&part.text);
        self.depth = self.depth.max(depth + part.depth);
        self.forms.add(part.forms);
        let new: Vec<_> = part.notes.iter().filter(|note| !self.has(**note)).collect();
        self.notes.extend(new);
        self.tables.extend(part.tables.iter().map(|(at, name)| (start + at.start..start + at.end, name.clone())));
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    pub fn own_name(&self) -> Option<&str> {
        self.own_name.as_deref()
    }

    pub fn is_name(&self) -> bool {
        self.shape == Shape::Name
    }

    /// Whether this is a column or a field, which costs nothing to repeat.
    pub fn is_path(&self) -> bool {
        matches!(self.shape, Shape::Name | Shape::Path)
    }

    /// The name of the column that this is, if it is spelt with no quotes and no qualifier.
    pub fn bare_name(&self) -> Option<&str> {
        self.own_name().filter(|name| *name == self.text)
    }

    pub fn has(&self, note: Note) -> bool {
        self.notes.contains(&note)
    }

    pub fn uses(&self, form: &str) -> bool {
        self.forms().any(|used| used.name == form)
    }

    /// In the order of their table.
    pub fn forms(&self) -> impl Iterator<Item = &'static Form> {
        self.forms.iter()
    }

    /// The tables whose snapshots are not settled. One that is read twice comes twice.
    pub fn tables(&self) -> impl Iterator<Item = &str> {
        self.tables.iter().map(|(_, name)| name.as_str())
    }

    /// The same statement with other SQL for each of those tables.
    pub fn with_tables(&self, table: impl Fn(&str) -> Self) -> Self {
        let (mut whole, mut done) = (Self { text: String::new(), tables: Vec::new(), ..self.clone() }, 0);
        for (at, name) in &self.tables {
            whole.text.push_str(&self.text[done..at.start]);
            whole.push(&table(name), 0);
            done = at.end;
        }
        whole.text.push_str(&self.text[done..]);
        whole
    }
}

impl PartialEq for Sql {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Display for Sql {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_table_is_pinned_and_not_a_name_or_a_literal_like_it() {
        let table = Sql::plain("t").as_table("t");
        let mut statement = Sql::join([&Sql::plain("SELECT t, 't' FROM"), &table], " ");
        statement.clause("JOIN", &[table], "");
        let pinned = statement.with_tables(|name| Sql::plain(format!("({name} at 7)")));
        assert_eq!(pinned.text(), "SELECT t, 't' FROM (t at 7) JOIN (t at 7)");
        assert_eq!((statement.tables().count(), pinned.tables().count()), (2, 0));
    }

    #[test]
    fn a_field_of_a_column_is_a_path_and_one_of_a_call_is_a_form() {
        let column = Sql::path("a".into(), "a");
        let (of_column, of_call) = (column.dotted("b", "b"), Sql::call("max", [&column]).dotted("b", "b"));
        assert!(of_column.is_path() && of_column.forms().count() == 0);
        assert!(!of_call.is_path() && of_call.uses("max()") && of_call.uses("a field of a call's result"));
    }
}
