//! What ingestion makes of a file before it checks the values: the shape of an ad hoc upload, and the fields that it
//! has yet to hear of.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow_array::{Array, ArrayRef, RecordBatch, StructArray, new_null_array};
use arrow_schema::{DataType, Field, Fields};
use parquet::arrow::ProjectionMask;
use serde_json::Value;

use super::files::{open, write_parquet};
use crate::settings::{Settings, UploadShape};
use crate::{lag, xdm};

/// Writes the file as it is ingested to `output`, unless that is as it stands. Returns true if it wrote one.
pub fn file(input: &Path, output: &Path, schema: &Value, settings: &Settings) -> Result<bool> {
    // Any other fault of the file is for the conversion to report.
    let Ok(reader) = open(input) else { return Ok(false) };
    let (given, namespace) = (reader.schema().fields().clone(), schema["meta:datasetNamespace"].as_str());
    let wrapper = namespace.filter(|name| given.find(name).is_none());
    let wrong_shape = if wrapper.is_some() { UploadShape::Nested } else { UploadShape::Flat };
    let has_wrong_shape = namespace.is_some() && settings.ad_hoc_uploads == wrong_shape;
    let known = lag::schema_in_ingestion(settings, schema.clone());
    let [current, known] = [schema, &known].map(|root| wrapper.map_or(root, |name| &root["properties"][name]));
    let mut leaves = Vec::new();
    find_known(&DataType::Struct(given.clone()), current, known, &mut leaves);
    let kept: Vec<_> = (0..leaves.len()).filter(|at| leaves[*at] && !has_wrong_shape).collect();
    if kept.len() == leaves.len() && wrapper.is_none() {
        return Ok(false);
    }
    if kept.len() < leaves.len() && !settings.drops_unknown_fields {
        bail!("INGEST-1205-400 The file has a field that is not in the schema");
    }
    let (mask, filler) = (ProjectionMask::leaves(reader.parquet_schema(), kept.iter().copied()), first_field(known)?);
    let mut batches = reader.with_projection(mask).build()?.map(|batch| {
        let mut rows = StructArray::from(batch?);
        if kept.is_empty() {
            rows = StructArray::from(vec![(filler.clone(), new_null_array(filler.data_type(), rows.len()))]);
        }
        Ok(wrapper.map_or(Ok(RecordBatch::from(&rows)), |name| wrapped(name, rows))?)
    });
    let Some(first) = batches.next().transpose()? else { return Ok(false) };
    write_parquet(output, first.schema().as_ref().clone(), [Ok(first)].into_iter().chain(batches)).map(|()| true)
}

fn wrapped(name: &str, rows: StructArray) -> Result<RecordBatch, arrow_schema::ArrowError> {
    RecordBatch::try_from_iter_with_nullable([(name, Arc::new(rows) as ArrayRef, true)])
}

/// A column for a file in which no other is left.
fn first_field(definition: &Value) -> Result<Arc<Field>> {
    let fields = if let Some(DataType::Struct(fields)) = xdm::arrow(definition) { fields } else { Fields::empty() };
    fields.first().cloned().context("the schema has no fields")
}

/// Notes for each leaf whether it is kept. One is not if the schema has it, and ingestion's copy of the schema does not.
fn find_known(ty: &DataType, current: &Value, known: &Value, leaves: &mut Vec<bool>) {
    match ty {
        DataType::Struct(fields) => fields.iter().for_each(|field| {
            let [current, known] = [current, known].map(|parent| &parent["properties"][field.name()]);
            find_known(field.data_type(), current, known, leaves);
        }),
        DataType::List(element) => find_known(element.data_type(), &current["items"], &known["items"], leaves),
        DataType::Map(entries, _) => {
            let DataType::Struct(pair) = entries.data_type() else { return };
            leaves.push(current.is_null() || !known.is_null());
            let [current, known] = [current, known].map(|map| &map["additionalProperties"]);
            find_known(pair[1].data_type(), current, known, leaves);
        }
        _ => leaves.push(current.is_null() || !known.is_null()),
    }
}
