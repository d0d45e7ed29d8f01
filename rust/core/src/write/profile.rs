//! What Profile and Identity drop without a word, while the lake takes it. Such rows are refused before any upload.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::DataType;
use serde::{Deserialize, Serialize};

use crate::base::message::excerpt;
use crate::platform::authoring::Primary;
use crate::platform::registry::Layout;
use crate::{Result, bail, error};

const RECORD_BYTES: usize = 100_000;
const EVENT_BYTES: usize = 10_000;
const ECID_DIGITS: usize = 38;
const LONGEST_ID: usize = 1024;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Rules {
    /// The path of the primary identity, and its namespace.
    identity: Option<(Vec<String>, String)>,
    /// The largest size of a row, as JSON.
    most_bytes: Option<usize>,
}

impl Rules {
    pub fn new(layout: &Layout, primary: Option<Primary>, feeds_profile: bool) -> Self {
        let most_bytes = feeds_profile.then_some(if layout.is_event { EVENT_BYTES } else { RECORD_BYTES });
        Self { identity: primary.map(|primary| (primary.path, primary.namespace)), most_bytes }
    }

    pub fn check(&self, rows: &StructArray) -> Result<()> {
        self.check_identities(rows)?;
        let Some(most) = self.most_bytes else { return Ok(()) };
        let Some((row, bytes)) = (0..rows.len()).map(|row| (row, size(rows, row))).find(|(_, bytes)| *bytes > most)
        else {
            return Ok(());
        };
        bail!(
            Data,
            "a row has about {bytes} bytes as JSON, and Profile would silently drop it for being over {most}. Its \
             largest field is `{}`. Shorten it, or filter such rows out.",
            largest(rows, row).join(".")
        )
    }

    fn check_identities(&self, rows: &StructArray) -> Result<()> {
        let Some((path, namespace)) = &self.identity else { return Ok(()) };
        let (name, is_ecid) = (path.join("."), namespace.eq_ignore_ascii_case("ecid"));
        let missing = || error!(Data, "the primary identity `{name}` is null in a row. Filter such rows out.");
        let (mut parent, mut leaf) = (Some(rows), None::<&ArrayRef>);
        for step in path {
            leaf = parent.and_then(|parent| parent.column_by_name(step));
            let Some(found) = leaf else { bail!(Usage, "the DataFrame lacks the primary identity `{name}`. Add it.") };
            parent = found.as_struct_opt();
        }
        for value in leaf.and_then(|leaf| leaf.as_string_opt::<i32>()).into_iter().flatten() {
            let fault = match value.ok_or_else(missing)? {
                id if id.trim().is_empty() => "is empty",
                id if is_ecid && (id.len() != ECID_DIGITS || !id.bytes().all(|byte| byte.is_ascii_digit())) => {
                    "is not an ECID, which has 38 digits"
                }
                id if id.chars().count() > LONGEST_ID => "is longer than 1,024 characters",
                _ => continue,
            };
            let shown = excerpt(value.unwrap_or_default().as_bytes(), 60);
            bail!(
                Data,
                "the primary identity `{name}` has the value '{shown}', which {fault}. Correct or drop the row."
            );
        }
        Ok(())
    }
}

/// The bytes of a value as compact JSON, with a separator. Nulls are left out.
fn size(array: &dyn Array, row: usize) -> usize {
    let all =
        |array: &dyn Array, ends: &[i32]| (ends[row]..ends[row + 1]).map(|at| size(array, at as usize)).sum::<usize>();
    match array.data_type() {
        _ if array.is_null(row) => 0,
        DataType::Struct(fields) => {
            let present = fields.iter().zip(array.as_struct().columns()).filter(|(_, child)| child.is_valid(row));
            2 + present.map(|(field, child)| field.name().len() + 3 + size(child, row)).sum::<usize>()
        }
        DataType::List(_) => 2 + all(array.as_list::<i32>().values(), array.as_list::<i32>().value_offsets()),
        DataType::Map(..) => {
            let map = array.as_map();
            2 + all(map.keys(), map.value_offsets()) + all(map.values(), map.value_offsets())
        }
        DataType::Utf8 => array.as_string::<i32>().value(row).len() + 3,
        DataType::Float64 => format!("{:?},", array.as_primitive::<Float64Type>().value(row)).len(),
        DataType::Int64 => digits(array.as_primitive::<Int64Type>().value(row)),
        DataType::Int32 => digits(array.as_primitive::<Int32Type>().value(row).into()),
        DataType::Timestamp(..) => "'2026-01-31T12:00:00.000Z',".len(),
        DataType::Date32 => "'2026-01-31',".len(),
        _ => "true,".len(),
    }
}

fn digits(number: i64) -> usize {
    number.unsigned_abs().checked_ilog10().unwrap_or(0) as usize + 2 + usize::from(number < 0)
}

/// The path of the largest field in a row.
fn largest(rows: &StructArray, row: usize) -> Vec<String> {
    let found = rows.fields().iter().zip(rows.columns()).max_by_key(|(_, child)| size(child, row));
    let Some((field, child)) = found else { return Vec::new() };
    [vec![field.name().clone()], child.as_struct_opt().map(|inner| largest(inner, row)).unwrap_or_default()].concat()
}

/// Refuses a null in a required field, which would fail the batch only after a schema had been enabled.
pub fn check_required(rows: &StructArray, required: &[String]) -> Result<()> {
    let has_null = |name: &&String| rows.column_by_name(name).is_some_and(|column| column.null_count() > 0);
    if let Some(name) = required.iter().find(has_null) {
        bail!(Data, "`{name}` is required, and is null in a row. Fill it, or filter such rows out.");
    }
    Ok(())
}
