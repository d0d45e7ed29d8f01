//! CSV as spreadsheets and people save it: any usual separator, a title above the header, and empty rows.

use std::collections::HashSet;

use anyhow::{Context, Result, bail, ensure};

use super::cell::{Cell, Row, as_millis};
use super::{Options, dates, note, numbers};

const SEPARATORS: [u8; 4] = [b',', b'|', b';', b'\t'];
const SAMPLED: usize = 200;

struct Record {
    line: usize,
    cells: Vec<String>,
}

impl Record {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let all = reader.into_records().map_while(Result::ok).map(|record| {
        // A position is that of any empty lines before its record.
        let (start, line) = record.position().map_or((0, 0), |position| (position.byte(), position.line()));
        let empty = text.as_bytes()[start as usize..].iter().take_while(|byte| **byte == b'\n').count();
        Record { line: line as usize + empty, cells: record.iter().map(String::from).collect() }
    });
    all.filter(|record| record.filled() > 0)
}

/// The commonest number of cells in a record, after how many records have it.
fn width(text: &str, separator: u8) -> (usize, usize) {
    let widths: Vec<_> = records(text, separator).take(SAMPLED).map(|record| record.cells.len()).collect();
    let counted = widths.iter().map(|width| (widths.iter().filter(|other| *other == width).count(), *width));
    counted.max().unwrap_or_default()
}

/// The separator that splits the most records alike.
fn separator(text: &str, options: &Options) -> Result<u8> {
    // Excel's own way to say it.
    let declared = text.lines().next().and_then(|first| first.trim_matches('"').strip_prefix("sep="));
    match options.separator.as_deref().or(declared).map(str::as_bytes) {
        Some(b"\\t" | b"tab") => Ok(b'\t'),
        Some([one]) => Ok(*one),
        Some(_) => bail!("the separator must be one character, or `tab`"),
        None => {
            let splitting =
                SEPARATORS.into_iter().map(|one| (width(text, one), one)).filter(|((_, cells), _)| *cells > 1);
            Ok(splitting.max_by_key(|(width, _)| *width).map_or(b',', |(_, one)| one))
        }
    }
}

/// The position of the header: what stands above it is far shorter than a row.
fn header(all: &[Record], options: &Options) -> Result<usize> {
    if let Some(line) = options.header_line {
        return all.iter().position(|record| record.line == line).context("--header-line names an empty line");
    }
    let fullest = all.iter().take(SAMPLED).map(Record::filled).max().unwrap_or(0);
    let is_title = |record: &Record| {
        let is_short = record.filled() * 2 <= fullest && !record.cells[0].trim().is_empty();
        is_short || record.cells.len() < fullest && record.cells[0].starts_with('#')
    };
    let at = all.iter().position(|record| !is_title(record)).unwrap_or(0);
    let is_data =
        |text: &String| matches!(Cell::bare(text), Cell::Bare { number: Some(_), .. }) || as_millis(text).is_some();
    let Record { line, cells } = &all[at];
    if cells.iter().filter(|text| is_data(text)).count() * 2 >= all[at].filled() {
        bail!("line {line} may be a header or a row. Pass --header-line {line}, or --header-line 0 if there is none.");
    }
    if all[..at].iter().any(|record| !record.cells[0].starts_with("sep")) {
        note(format!("the header is line {line}, and what stands above it is left out. --header-line names another."));
    }
    Ok(at)
}

/// Whether the first row has no number, and has a word above some column of numbers.
fn has_units(all: &[Record]) -> bool {
    let Some((first, rest)) = all.split_first().filter(|(_, rest)| !rest.is_empty()) else { return false };
    let is_value = |text: &String| !text.trim().is_empty() && !Cell::bare(text).is_missing();
    let is_number = |text: &String| text.trim().chars().all(|c| c.is_ascii_digit() || "+-.,eE".contains(c));
    let is_above_numbers = |at: usize| {
        let mut below = rest.iter().filter_map(|record| record.cells.get(at)).filter(|text| is_value(text)).peekable();
        below.peek().is_some() && below.all(is_number)
    };
    let words = || first.cells.iter().enumerate().filter(|(_, text)| is_value(text));
    words().all(|(_, text)| !is_number(text)) && words().any(|(at, _)| is_above_numbers(at))
}

pub fn rows(text: &str, options: &Options) -> Result<Vec<Row>> {
    let separator = separator(text, options)?;
    let mut all: Vec<_> = records(text, separator).collect();
    if all.is_empty() {
        return Ok(Vec::new());
    }
    let given = match options.header_line {
        Some(0) => Vec::new(),
        _ => all.drain(..=header(&all, options)?).next_back().map(|record| record.cells).unwrap_or_default(),
    };
    // Files that were joined repeat their header.
    all.retain(|record| record.cells != given);
    match options.units_line {
        Some(line) => {
            let at = all.iter().position(|record| record.line == line).context("--units-line names no row")?;
            all.remove(at);
        }
        None if has_units(&all) => {
            let line = all[0].line;
            note(format!(
                "line {line} may hold units, but is loaded as a row. Pass --units-line {line} to leave it out."
            ));
        }
        None => {}
    }
    let is_padded = given.iter().any(|name| name.trim() != name);
    let width = if given.is_empty() { all.first().map_or(0, |record| record.cells.len()) } else { given.len() };
    if let Some(long) = all.iter().find(|record| record.cells.iter().skip(width).any(|cell| !cell.trim().is_empty())) {
        let (line, cells, separator) = (long.line, long.cells.len(), char::from(separator));
        bail!("line {line} has {cells} cells for {width} columns. Quote each value that has a {separator:?} in it.");
    }
    if let Some(short) = all.iter().find(|record| record.cells.len() < width) {
        note(format!("line {} has fewer cells than the header, and the rest of such a row is null.", short.line));
    }
    let cell = |record: &Record, at: usize| {
        let text = record.cells.get(at).map_or("", String::as_str);
        Cell::bare(if is_padded { text.trim() } else { text })
    };
    let (mut columns, mut taken) = (Vec::new(), HashSet::new());
    for at in 0..width {
        let cells: Vec<_> = all.iter().map(|record| cell(record, at)).collect();
        let name = match given.get(at).map(|name| name.trim()).filter(|name| !name.is_empty()) {
            None if cells.iter().all(|cell| matches!(cell, Cell::Null)) => continue,
            name => name.map_or(format!("_c{at}"), String::from),
        };
        ensure!(taken.insert(name.to_lowercase()), "the header has `{name}` twice. Rename one.");
        columns.push((name, cells));
    }
    numbers::read(&mut columns);
    dates::read(&mut columns);
    let row = |(at, record): (usize, &Record)| {
        let pairs = columns.iter().map(|(name, cells)| (name.clone(), cells[at].clone()));
        Row { place: format!("line {}", record.line), cell: Cell::Object(pairs.collect()) }
    };
    Ok(all.iter().enumerate().map(row).collect())
}
