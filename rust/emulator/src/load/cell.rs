//! A value of a file, with its digits as they were written.

use anyhow::{Result, bail};
use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_cast::display::array_value_to_string;
use arrow_schema::DataType;

#[derive(Clone)]
pub enum Cell {
    Null,
    Boolean(bool),
    Number(String),
    Text(String),
    /// Of CSV, or of a folder's name, where nothing marks a type. If it may be a number, that is spelled as in JSON,
    /// and a date as in ISO 8601.
    Bare {
        text: String,
        number: Option<String>,
        date: Option<String>,
    },
    List(Vec<Cell>),
    Object(Vec<(String, Cell)>),
}

/// The fields of a row, and where it stands in its file.
pub struct Row {
    pub place: String,
    pub cell: Cell,
}

const MISSING: [&str; 7] = ["", "na", "n/a", "#n/a", "nan", "null", "\\n"];

impl Cell {
    pub fn bare(text: &str) -> Self {
        let number = Some(text.trim()).filter(|text| serde_json::from_str::<f64>(text).is_ok()).map(String::from);
        if text.is_empty() { Self::Null } else { Self::Bare { text: text.into(), number, date: None } }
    }

    /// Whether it stands for a null, unless its column is text.
    pub fn is_missing(&self) -> bool {
        matches!(self, Self::Bare { text, .. } if MISSING.iter().any(|word| text.trim().eq_ignore_ascii_case(word)))
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Boolean(flag) => Some(if *flag { "true" } else { "false" }),
            Self::Number(text) | Self::Text(text) | Self::Bare { text, .. } => Some(text),
            _ => None,
        }
    }

    pub fn of_arrow(array: &dyn Array, row: usize) -> Result<Self> {
        let all = |array: &dyn Array| (0..array.len()).map(|at| Self::of_arrow(array, at)).collect::<Result<Vec<_>>>();
        Ok(match array.data_type() {
            DataType::Null => Self::Null,
            _ if array.is_null(row) => Self::Null,
            DataType::Struct(fields) => {
                let cells = array.as_struct().columns().iter().map(|column| Self::of_arrow(column, row));
                Self::Object(
                    fields
                        .iter()
                        .zip(cells)
                        .map(|(field, cell)| Ok((field.name().clone(), cell?)))
                        .collect::<Result<_>>()?,
                )
            }
            DataType::List(_) => Self::List(all(&array.as_list::<i32>().value(row))?),
            DataType::Map(..) => {
                let entries = array.as_map().value(row);
                let keys = all(entries.column(0))?.into_iter().map(|key| key.text().unwrap_or_default().to_owned());
                Self::Object(keys.zip(all(entries.column(1))?).collect())
            }
            DataType::Boolean => Self::Boolean(array.as_boolean().value(row)),
            DataType::Float32 => {
                Self::Number(format!("{:?}", f64::from(array.as_primitive::<Float32Type>().value(row))))
            }
            ty if ty.is_numeric() => Self::Number(array_value_to_string(array, row)?),
            DataType::Utf8 | DataType::Date32 | DataType::Timestamp(..) => {
                Self::Text(array_value_to_string(array, row)?)
            }
            other => bail!("XDM has no type for {other}. Convert the column to a string first."),
        })
    }
}

/// A number's digits without the zeros around them, and how many of them stand before the point.
fn digits(text: &str) -> Option<(String, i64)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let mantissa = mantissa.trim_start_matches(['-', '+']);
    let (point, all) = (mantissa.find('.').unwrap_or(mantissa.len()), mantissa.replacen('.', "", 1));
    let zeros = all.len() - all.trim_start_matches('0').len();
    let before = point as i64 - zeros as i64 + i64::from(exponent.parse::<i32>().ok()?);
    let is_number = !all.is_empty() && all.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| (all.trim_matches('0').to_owned(), if zeros == all.len() { 0 } else { before }))
}

pub fn as_long(text: &str) -> Option<i64> {
    text.parse().ok().or_else(|| {
        let (digits, before) = digits(text).filter(|(digits, before)| (digits.len() as i64..20).contains(before))?;
        let sign = if text.starts_with('-') { "-" } else { "" };
        format!("{sign}0{digits:0<width$}", width = before as usize).parse().ok()
    })
}

/// The double, if it keeps every digit.
pub fn as_double(text: &str) -> Option<f64> {
    let double: f64 = text.parse().ok()?;
    let Some(given) = digits(text) else { return Some(double) };
    let places = given.0.len().clamp(1, 800) - 1;
    [format!("{double:e}"), format!("{double:.places$e}")]
        .iter()
        .any(|text| digits(text).as_ref() == Some(&given))
        .then_some(double)
}

/// Milliseconds since 1970 of an ISO 8601 date or time. One without a zone is in UTC.
pub fn as_millis(text: &str) -> Option<i64> {
    if text.as_bytes().get(4) != Some(&b'-') || !matches!(text.len(), 10 | 16..) {
        return None;
    }
    let text = text.replace(" UTC", "Z").replace(" +", "+").replace(" -", "-");
    let pieces = jiff::fmt::temporal::Pieces::parse(&text).ok()?;
    // A zone's name without an offset would be taken for UTC.
    if pieces.time_zone_annotation().is_some() && pieces.offset().is_none() {
        return None;
    }
    let since = pieces
        .date()
        .to_datetime(pieces.time().unwrap_or_default())
        .duration_since(jiff::civil::date(1970, 1, 1).into());
    let offset = pieces.to_numeric_offset().map_or(0, |offset| i64::from(offset.seconds()));
    Some(since.as_nanos().div_euclid(1_000_000) as i64 - offset * 1000)
}
