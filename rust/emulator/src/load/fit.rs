//! A cell into a field of a schema, by its value, as the connector writes one.

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value, json};

use super::cell::{Cell, as_double, as_long, as_millis};
use super::note;
use crate::lake::TENANT;
use crate::store::text;
use crate::xdm::{self, TYPE};

const DAY_MILLIS: i64 = 86_400_000;
/// The years 1 to 9999.
const EPOCH_MILLIS: std::ops::Range<i64> = -62_135_596_800_000..253_402_300_800_000;

fn field<'a>(object: &'a Value, name: &str) -> Option<(&'a String, &'a Value)> {
    let exact = object["properties"].as_object().and_then(|fields| fields.get_key_value(name));
    exact.or_else(|| xdm::properties(object).find(|(other, _)| other.to_lowercase() == name.to_lowercase()))
}

/// A row as JSON that Arrow can decode. A column that the schema has only in its namespace or tenant goes in there.
pub fn row(cell: &Cell, schema: &Value) -> Result<Value> {
    let Cell::Object(pairs) = cell else { bail!("a row is not an object") };
    let holder = schema["meta:datasetNamespace"].as_str().map_or(format!("_{TENANT}"), String::from);
    let is_inside = |name: &str| {
        let first = name.split('.').next().unwrap_or(name);
        [name, first]
            .iter()
            .any(|name| field(schema, name).is_none() && field(&schema["properties"][&holder], name).is_some())
    };
    let (inner, mut outer): (Vec<_>, Vec<_>) = pairs.iter().cloned().partition(|(name, _)| is_inside(name));
    outer.extend((!inner.is_empty()).then(|| (holder.clone(), Cell::Object(inner))));
    value(&Cell::Object(outer), schema, "")
}

fn value(cell: &Cell, definition: &Value, path: &str) -> Result<Value> {
    let kind = text(&definition[TYPE]);
    Ok(match (cell, kind) {
        (Cell::Null, _) => Value::Null,
        (Cell::Object(pairs), "object") => object(pairs, definition, path)?,
        (Cell::Object(pairs), "map") => {
            let entry = |(key, cell): &(String, Cell)| {
                Ok((key.clone(), value(cell, &definition["additionalProperties"], path)?))
            };
            pairs.iter().map(entry).collect::<Result<Map<_, _>>>()?.into()
        }
        (Cell::List(cells), "array") => {
            cells.iter().map(|cell| value(cell, &definition["items"], path)).collect::<Result<_>>()?
        }
        (Cell::Number(text), _) if text == "NaN" && kind != "number" => Value::Null,
        _ if cell.is_missing() && !["string", ""].contains(&kind) => Value::Null,
        _ => scalar(cell, kind).with_context(|| {
            let shown = cell.text().map_or("a nested value".into(), |text| format!("the value '{text:.80}'"));
            format!("`{path}` has {shown}, which does not fit its field's type, {kind}. Correct it.")
        })?,
    })
}

/// Whether it holds nothing that a schema could lack.
fn is_hollow(cell: &Cell) -> bool {
    match cell {
        Cell::Object(pairs) => pairs.iter().all(|(_, cell)| is_hollow(cell)),
        Cell::List(cells) => !cells.is_empty() && cells.iter().all(is_hollow),
        other => matches!(other, Cell::Null),
    }
}

fn object(pairs: &[(String, Cell)], definition: &Value, path: &str) -> Result<Value> {
    let mut made = json!({});
    for (name, cell) in pairs {
        let path = xdm::child(path, name);
        match (field(definition, name), name.split_once('.')) {
            (Some((known, field)), _) => {
                ensure!(made[known].is_null(), "`{path}` is given twice. Keep one.");
                made[known] = value(cell, field, &path)?;
            }
            // A column of CSV names a nested field by its path.
            (None, Some((first, rest))) if field(definition, first).is_some() => {
                let nested = [(first.to_owned(), Cell::Object(vec![(rest.into(), cell.clone())]))];
                if !is_hollow(cell) {
                    xdm::merge(
                        &mut made,
                        object(&nested, definition, path[..path.len() - name.len()].trim_end_matches('.'))?,
                    );
                }
            }
            _ if is_hollow(cell) || matches!(cell, Cell::List(cells) if cells.is_empty()) => {}
            _ => bail!("`{path}` is not in the dataset's schema. Rename it, or remove it."),
        }
    }
    Ok(made)
}

fn scalar(cell: &Cell, kind: &str) -> Option<Value> {
    let text = cell.text()?;
    let number = if let Cell::Bare { number: Some(number), .. } = cell { number } else { text.trim() };
    let whole = |bits: u32| as_long(number).filter(|whole| (-1 << bits..=!(-1 << bits)).contains(whole));
    let epoch = || as_long(number).filter(|millis| !matches!(cell, Cell::Text(_)) && EPOCH_MILLIS.contains(millis));
    let date = if let Cell::Bare { date: Some(date), .. } = cell { date } else { text.trim() };
    let millis = || as_millis(date).or_else(epoch);
    Some(match kind {
        "string" | "" => text.into(),
        "byte" => whole(7)?.into(),
        "short" => whole(15)?.into(),
        "int" => whole(31)?.into(),
        "long" => whole(63)?.into(),
        // As text, which JSON's numbers cannot be for NaN.
        "number" => format!("{:?}", as_double(number)?).into(),
        "date-time" => millis()?.into(),
        "date" => millis().filter(|millis| millis % DAY_MILLIS == 0).map(|millis| millis / DAY_MILLIS)?.into(),
        "boolean" if !matches!(cell, Cell::Number(_)) => match text.trim().to_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" => true.into(),
            "false" | "f" | "no" | "n" | "0" => false.into(),
            _ => return None,
        },
        _ => return None,
    })
}

/// Makes a string of each numeric field of a new schema that would lose a digit of this cell.
pub fn widen(cell: &Cell, definition: &mut Value, path: &str) {
    match (cell, xdm::inner_key(definition)) {
        (Cell::List(cells), Some(key)) => cells.iter().for_each(|cell| widen(cell, &mut definition[key], path)),
        (Cell::Object(pairs), Some(key)) => pairs.iter().for_each(|(_, cell)| widen(cell, &mut definition[key], path)),
        (Cell::Object(pairs), None) => {
            for (name, cell) in pairs {
                let field = definition.get_mut("properties").and_then(|fields| fields.get_mut(name));
                field.into_iter().for_each(|field| widen(cell, field, &xdm::child(path, name)));
            }
        }
        (Cell::Number(number), _) if scalar(cell, text(&definition[TYPE])).is_none() => {
            note(format!("`{path}` is text, since no number of XDM keeps every digit of {number}."));
            *definition = json!({"type": "string", TYPE: "string"});
        }
        _ => {}
    }
}

/// The part of a definition that some values use, since a file makes each of its fields one that reads show.
pub fn used(definition: &Value, values: &[&Value]) -> Value {
    let mut part = json!({TYPE: definition[TYPE]});
    if let Some(key) = xdm::inner_key(definition) {
        let elements = values.iter().filter_map(|value| value.as_array()).flatten();
        let entries = values.iter().filter_map(|value| value.as_object()).flat_map(Map::values);
        part[key] = used(&definition[key], &elements.chain(entries).collect::<Vec<_>>());
    }
    for (name, field) in xdm::properties(definition) {
        let inner: Vec<_> = values.iter().filter_map(|value| value.get(name)).collect();
        if !inner.is_empty() {
            part["properties"][name] = used(field, &inner);
        }
    }
    // Parquet cannot store an object without fields.
    if let Some((name, field)) = xdm::properties(definition).next().filter(|_| part.get("properties").is_none()) {
        part["properties"][name] = used(field, &[]);
    }
    part
}
