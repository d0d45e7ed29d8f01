//! `load`: a dataset from files, with a schema made from them.

mod cell;
mod dates;
mod encoding;
mod fit;
mod json;
mod numbers;
mod parts;
mod shape;
mod table;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::ingest::{self, Rules};
use crate::model::{Batch, Dataset, Status};
use crate::settings::Settings;
use crate::state::SANDBOXES;
use crate::store::{Store, new_id};
use crate::xdm;
use cell::Cell;
pub use fit::used;
use parts::Part;
use shape::Shape;

#[derive(clap::Args, Default)]
pub struct Options {
    /// A file of Parquet, JSON or CSV, or a folder of them
    pub file: PathBuf,
    /// The new dataset's name
    #[arg(long, required_unless_present = "into")]
    pub name: Option<String>,
    /// Add a batch to the dataset with this id instead
    #[arg(long, value_name = "ID", conflicts_with = "name")]
    pub into: Option<String>,
    #[arg(long, default_value = "prod", value_parser = SANDBOXES)]
    pub sandbox: String,
    /// Columns that every row must have
    #[arg(long, value_delimiter = ',', value_name = "COLUMNS")]
    pub required: Vec<String>,
    /// Take the file's schema and none of its rows
    #[arg(long)]
    pub empty: bool,
    /// In JSON and CSV, keep dates and times as strings
    #[arg(long)]
    pub dates_as_text: bool,
    /// The code page of JSON or CSV that is not Unicode, such as windows-1251
    #[arg(long)]
    pub encoding: Option<String>,
    /// What separates the cells of CSV: one character, or `tab`
    #[arg(long)]
    pub separator: Option<String>,
    /// The line of CSV that has the columns' names, or 0 if none has
    #[arg(long, value_name = "LINE")]
    pub header_line: Option<usize>,
    /// A line of CSV that has the columns' units, and is no row
    #[arg(long, value_name = "LINE")]
    pub units_line: Option<usize>,
}

fn note(text: impl std::fmt::Display) {
    eprintln!("aep-emulator: note: {text}");
}

/// Gives the dataset's id.
pub fn run(store: &Store, options: &Options) -> Result<String> {
    let (scratch, parts) = (tempfile::tempdir()?, parts::find(options)?);
    let schema = match &options.into {
        Some(id) => store.schema_of(&store.dataset(id)?)?,
        None => infer(&parts, options)?,
    };
    let mut filled = Vec::new();
    for (index, part) in parts.iter().enumerate().filter(|_| !options.empty) {
        filled.extend(as_parquet(part, &schema, &scratch.path().join(format!("{index}.parquet")))?);
    }
    let (id, mut batch) = {
        let _lock = store.lock()?;
        let id = options.into.clone().map_or_else(|| create(store, options, schema), Ok)?;
        if filled.is_empty() {
            return Ok(id);
        }
        let mut batch = Batch::default();
        batch.other.insert("inputFormat".into(), json!({"format": "parquet"}));
        (id.clone(), store.create_batch(&id, batch)?)
    };
    store.set_status(&mut batch, Status::Staging)?;
    let outcome = ingest::run(store, &batch.id, &filled, Rules::Lossless, None, &Settings::default());
    if outcome.is_err() && options.into.is_none() {
        store.delete_dataset(&store.dataset(&id)?)?;
    }
    outcome.map(|()| id)
}

/// A stamped schema that holds every value of the parts.
fn infer(parts: &[Part], options: &Options) -> Result<Value> {
    let (mut schema, mut shape, mut doubtful) = (json!({"type": "object"}), Shape::default(), Vec::new());
    for part in parts {
        if part.rows.is_some() {
            part.each(|row| shape.add(row, "", options.dates_as_text))?;
            continue;
        }
        shape.add(&Cell::Object(part.keys.clone()), "", options.dates_as_text)?;
        let file = ingest::open(&part.path)?;
        xdm::merge(&mut schema, xdm::define_object(file.schema().fields(), "")?);
        doubtful.push(part);
    }
    xdm::merge(&mut schema, shape.definition("").unwrap_or_default());
    let has_fields = xdm::properties(&schema).next().is_some();
    ensure!(has_fields, "cannot load {}: it has no rows with fields to make a schema from", options.file.display());
    xdm::stamp(&mut schema, "")?;
    doubtful.retain(|part| !ingest::casts_without_loss(&part.path, &schema));
    for part in doubtful {
        part.each(|row| {
            fit::widen(row, &mut schema, "");
            Ok(())
        })?;
    }
    Ok(schema)
}

/// A file with the part's rows that ingestion can take, unless there are none.
fn as_parquet(part: &Part, schema: &Value, converted: &Path) -> Result<Option<PathBuf>> {
    if part.rows.is_none() && part.keys.is_empty() && ingest::casts_without_loss(&part.path, schema) {
        return Ok((ingest::open(&part.path)?.metadata().file_metadata().num_rows() > 0).then(|| part.path.clone()));
    }
    let mut rows = Vec::new();
    part.each(|row| fit::row(row, schema).map(|row| rows.push(row)))?;
    if rows.is_empty() {
        return Ok(None);
    }
    let used = fit::used(schema, &rows.iter().collect::<Vec<_>>());
    ingest::write_rows(converted, &used, &rows).with_context(|| format!("cannot load {}", part.path.display()))?;
    Ok(Some(converted.into()))
}

fn create(store: &Store, options: &Options, mut schema: Value) -> Result<String> {
    let (name, key) = (options.name.as_deref().unwrap_or_default().trim(), new_id());
    ensure!(!name.is_empty(), "--name is empty");
    for column in &options.required {
        ensure!(schema["properties"].get(column).is_some(), "--required names `{column}`, which the file lacks");
    }
    (schema["title"], schema["required"]) = (format!("{name} {key}").into(), json!(options.required));
    let schema = store.register("schemas", &key, schema)?;
    let reference = json!({"id": schema["$id"], "contentType": "application/vnd.adobe.xed+json;version=1"});
    let dataset = Dataset { name: name.into(), schema_ref: serde_json::from_value(reference)?, ..Dataset::default() };
    store.create_dataset(&options.sandbox, dataset)
}
