//! What Profile and Identity drop without a word, while the lake takes it. Such rows are refused before any upload.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type, TimestampMillisecondType};
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::DataType;
use serde::{Deserialize, Serialize};

use crate::base::message::excerpt;
use crate::platform::authoring::IdentitySource;
use crate::platform::registry::Layout;
use crate::{Result, bail, error, types};

pub const IDENTITY_MAP: &str = "identityMap";
const RECORD_BYTES: usize = 100_000;
const EVENT_BYTES: usize = 10_000;
const ECID_DIGITS: usize = 38;
const LONGEST_ID: usize = 1024;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Rules {
    /// The path of the primary identity, and its namespace.
    identity: Option<(Vec<String>, String)>,
    /// Whether the primary identity must be an entry of `identityMap`.
    needs_primary_entry: bool,
    checks_event_ids: bool,
    /// The largest size of a row, as JSON.
    most_bytes: Option<usize>,
    /// How long Profile keeps the dataset's events, and the oldest time that it takes, in milliseconds since 1970.
    retention: Option<(String, i64)>,
}

impl Rules {
    pub fn new(layout: &Layout, identity: &IdentitySource, feeds_profile: bool, id_check: bool) -> Self {
        let has_map = types::find(&layout.columns, IDENTITY_MAP).is_some();
        Self {
            identity: identity.field().map(|primary| (primary.path, primary.namespace)),
            needs_primary_entry: feeds_profile && has_map && matches!(identity, IdentitySource::NoField),
            checks_event_ids: feeds_profile && layout.is_event && id_check,
            most_bytes: feeds_profile.then_some(if layout.is_event { EVENT_BYTES } else { RECORD_BYTES }),
            retention: None,
        }
    }

    /// Notes how long Profile keeps the events of a dataset that feeds it.
    pub fn with_retention(self, period: Option<&str>) -> Self {
        let oldest = |period: &str| {
            let now = jiff::Timestamp::now().to_zoned(jiff::tz::TimeZone::UTC);
            Some(now.checked_sub(period.parse::<jiff::Span>().ok()?).ok()?.timestamp().as_millisecond())
        };
        Self { retention: period.and_then(|period| Some((period.into(), oldest(period)?))), ..self }
    }

    /// The events that Profile will skip for their age. The lake takes them, so they are no error.
    pub fn count_expired(&self, rows: &StructArray) -> u64 {
        let times =
            rows.column_by_name("timestamp").and_then(|times| times.as_primitive_opt::<TimestampMillisecondType>());
        let Some((times, (_, oldest))) = times.zip(self.retention.as_ref()) else { return 0 };
        times.iter().flatten().filter(|time| time < oldest).count() as u64
    }

    pub fn warn_of_expired(&self, events: u64) {
        if let Some((period, _)) = self.retention.as_ref().filter(|_| events > 0) {
            log::warn!(
                "Profile will skip {events} of the events, since it keeps this dataset's for only {period}. The lake has them all"
            );
        }
    }

    pub fn check(&self, rows: &StructArray) -> Result<()> {
        self.check_identities(rows)?;
        if self.needs_primary_entry {
            check_primary_entries(rows)?;
        }
        if self.checks_event_ids {
            check_event_ids(rows)?;
        }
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

/// Refuses a row whose `identityMap` does not have exactly one entry that is marked primary and has an id.
fn check_primary_entries(rows: &StructArray) -> Result<()> {
    let count = |row: usize| {
        let map = rows.column_by_name(IDENTITY_MAP)?.as_map_opt().filter(|map| map.is_valid(row))?;
        let (lists, namespaces) = (map.values().as_list_opt::<i32>()?, &map.value_offsets()[row..]);
        let [first, end] = [0, 1].map(|at| lists.value_offsets()[namespaces[at] as usize] as usize);
        let entries = lists.values().as_struct_opt()?;
        let flags = entries.column_by_name("primary")?.as_boolean_opt()?;
        let ids = entries.column_by_name("id")?.as_string_opt::<i32>()?;
        let has_id = |at: usize| ids.is_valid(at) && !ids.value(at).trim().is_empty();
        Some((first..end).filter(|at| flags.is_valid(*at) && flags.value(*at) && has_id(*at)).count())
    };
    if let Some(found) = (0..rows.len()).map(|row| count(row).unwrap_or(0)).find(|found| *found != 1) {
        bail!(
            Data,
            "a row's `identityMap` has {found} entries with an `id` and `primary` true. The schema has no primary \
             identity field, so Profile would silently drop the row. Mark exactly one entry, or filter such rows out."
        );
    }
    Ok(())
}

fn check_event_ids(rows: &StructArray) -> Result<()> {
    let ids = rows.column_by_name("_id").and_then(|ids| ids.as_string_opt::<i32>());
    if let Some(id) = ids.into_iter().flatten().flatten().find(|id| !is_event_id(id)) {
        bail!(
            Data,
            "an event has the `_id` '{}', and Profile would silently drop it: an `_id` must be a URI reference without \
             colons. Use uuid(), or hash it with sha2(_id, 256). To send it all the same, set `id-check` to false.",
            excerpt(id.as_bytes(), 60)
        );
    }
    Ok(())
}

fn is_event_id(id: &str) -> bool {
    !id.is_empty() && !id.contains([':', '[', ']']) && is_uri_reference(id)
}

/// Whether text has only the characters and the escapes of RFC 3986.
pub fn is_uri_reference(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=@/?#%:[]".contains(&byte);
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    text.bytes().all(is_allowed) && text.matches('#').count() < 2 && text.split('%').skip(1).all(is_escape)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_events_id_is_a_uri_reference_without_colons() {
        for id in ["empty", "9f1c-4b2e", "a/b?c=1#d", "me@x.com", "100%25"] {
            assert!(is_event_id(id), "{id}");
        }
        for id in ["", "a b", "urn:1", "12:00", "a|b", "{1}", "é", "100%", "%zz", "a#b#c", "[1]"] {
            assert!(!is_event_id(id), "{id}");
        }
    }
}
