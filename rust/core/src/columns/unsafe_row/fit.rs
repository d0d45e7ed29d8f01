//! A value into a field of another type. One that fits is written, and any other is an error: see `docs/guide/writing.md`.

use super::cells;
use crate::base::message::excerpt;
use crate::columns::cast::{Scalar, text_for};
use crate::columns::{Column, Data, append};
use crate::types::number::{self, format_decimal};
use crate::types::time::{self, DAY, MICROS, Zone};
use crate::types::{LOCAL_TIME, Type, VOID};
use crate::{Result, error};

/// The years 1 to 9999, in milliseconds. A number outside them is in another unit.
const EPOCH_MILLIS: std::ops::RangeInclusive<i64> = -62_135_596_800_000..=253_402_300_799_999;
const DAY_MICROS: i64 = DAY * MICROS;

pub enum Value<'a> {
    Scalar(Scalar<'a>),
    /// `timestamp_ntz`.
    Local(i64),
    /// A value of a type that fits no field of another type.
    Foreign(String),
}

/// Whether any value of a type fits a field of another, where the two are not both nested.
pub fn may_fit(from: &Type, to: &Type) -> bool {
    let is_number = |ty: &Type| ty.integer_bits().is_some() || ty.is_floating() || matches!(ty, Type::Decimal(..));
    let is_time = |ty: &Type| matches!(ty, Type::Date | Type::Timestamp) || ty.is(LOCAL_TIME);
    match from {
        // Spark infers a string for a field that is always null, and pandas a double.
        Type::String | Type::Double => true,
        Type::Boolean => matches!(to, Type::Boolean | Type::String),
        // An int is too small for milliseconds, so it would be seconds taken for 1970.
        Type::Long | Type::Decimal(..) if is_time(to) => true,
        _ if is_number(from) => is_number(to) || *to == Type::String,
        _ if is_time(from) => is_time(to) || *to == Type::String,
        _ => from.is(VOID),
    }
}

/// `None` means bad bytes.
pub fn read<'a>(source: &Type, bytes: &'a [u8]) -> Option<Value<'a>> {
    let long = || bytes.first_chunk().copied().map(i64::from_le_bytes);
    Some(Value::Scalar(match source {
        Type::Boolean => Scalar::Boolean(*bytes.first()? != 0),
        Type::Byte => Scalar::Exact(i8::from_le_bytes(*bytes.first_chunk()?).into(), 0),
        Type::Short => Scalar::Exact(i16::from_le_bytes(*bytes.first_chunk()?).into(), 0),
        Type::Int => Scalar::Exact(i32::from_le_bytes(*bytes.first_chunk()?).into(), 0),
        Type::Long => Scalar::Exact(long()?.into(), 0),
        Type::Decimal(precision, scale) => Scalar::Exact(cells::decimal(bytes, *precision)?, *scale),
        Type::Float => Scalar::Float(f32::from_le_bytes(*bytes.first_chunk()?)),
        Type::Double => Scalar::Double(f64::from_le_bytes(*bytes.first_chunk()?)),
        Type::String => match std::str::from_utf8(bytes) {
            Ok(text) => Scalar::Text(text),
            Err(_) => return Some(Value::Foreign("text that is not UTF-8".into())),
        },
        Type::Date => Scalar::Date(i32::from_le_bytes(*bytes.first_chunk()?)),
        Type::Timestamp => Scalar::Timestamp(long()?),
        _ if source.is(LOCAL_TIME) => return long().map(Value::Local),
        _ => return Some(Value::Foreign(format!("a value of the type {source}"))),
    }))
}

#[inline(never)]
pub fn push(value: &Value, column: &mut Column, row: usize, zone: &Zone) -> Result<()> {
    fn put<T>(values: &mut Vec<T>, value: Option<T>) -> bool {
        value.map(|value| values.push(value)).is_some()
    }
    // NaN is how pandas says null.
    if value.float().is_some_and(f64::is_nan) && !column.ty.is_floating() {
        return Ok(());
    }
    column.begin(row);
    let fits = match &mut column.data {
        Data::Byte(values) => put(values, value.whole()),
        Data::Short(values) => put(values, value.whole()),
        Data::Int(values) => put(values, value.whole()),
        Data::Long(values) => put(values, value.whole()),
        Data::Double(values) => put(values, value.double()),
        Data::Float(values) => put(values, value.double().and_then(narrowed)),
        Data::Boolean(values) => put(values, value.boolean()),
        Data::Date(values) => put(values, value.date(zone)),
        Data::Timestamp(values, unit) => put(values, value.instant(zone).map(|micros| micros.div_euclid(*unit))),
        Data::String(ends, bytes) => value.text(zone).is_some_and(|text| append(ends, bytes, &text)),
        _ => false,
    };
    if fits { Ok(()) } else { Err(misfit(value, column, zone)) }
}

#[cold]
fn misfit(value: &Value, column: &Column, zone: &Zone) -> crate::Error {
    let shown = match value {
        Value::Foreign(what) => what.clone(),
        _ => format!("the value '{}'", excerpt(&value.text(zone).unwrap_or_default(), 80)),
    };
    let cure = match column.ty {
        Type::Date => "Give a date such as 2026-01-31, with no time of day, or use to_date()",
        Type::Timestamp => "Give an ISO 8601 time or milliseconds since 1970, or use to_timestamp()",
        Type::Double | Type::Float => "Correct it, or to round it, cast the column to double",
        _ => "Correct it, or cast the column",
    };
    error!(Data, "`{}` has {shown}, which does not fit its field's type, {}. {cure}.", column.path, column.ty)
}

/// The float that has the same digits.
fn narrowed(wide: f64) -> Option<f32> {
    let narrow = wide as f32;
    (f64::from(narrow) == wide || wide.is_nan() || narrow.to_string().parse() == Ok(wide)).then_some(narrow)
}

impl Value<'_> {
    fn scalar(&self) -> Option<&Scalar<'_>> {
        if let Self::Scalar(scalar) = self { Some(scalar) } else { None }
    }

    fn float(&self) -> Option<f64> {
        match *self.scalar()? {
            Scalar::Float(number) => Some(number.into()),
            Scalar::Double(number) => Some(number),
            _ => None,
        }
    }

    fn whole<T: TryFrom<i128>>(&self) -> Option<T> {
        let whole = match *self.scalar()? {
            Scalar::Exact(number, 0) => number,
            Scalar::Exact(unscaled, scale) => {
                10i128.checked_pow(scale.into()).filter(|unit| unscaled % unit == 0).map(|unit| unscaled / unit)?
            }
            Scalar::Text(text) => number::whole(text.trim())?,
            _ => self.float().filter(|number| number.fract() == 0.0)? as i128,
        };
        whole.try_into().ok()
    }

    fn double(&self) -> Option<f64> {
        match *self.scalar()? {
            Scalar::Exact(number, 0) if number.unsigned_abs() < 1 << 64 => {
                Some(number as f64).filter(|double| *double as i128 == number)
            }
            // Both are exact as doubles, so the quotient is the nearest one.
            Scalar::Exact(unscaled, scale @ ..=22) if unscaled.unsigned_abs() < 10u128.pow(15) => {
                Some(unscaled as f64 / 10i128.pow(scale.into()) as f64)
            }
            Scalar::Exact(unscaled, scale) => number::faithful_double(&format_decimal(unscaled, scale)),
            Scalar::Text(text) => number::faithful_double(text.trim()),
            _ => self.float(),
        }
    }

    fn boolean(&self) -> Option<bool> {
        match *self.scalar()? {
            Scalar::Text(text) => match text.trim().to_ascii_lowercase().as_str() {
                "true" | "t" | "yes" | "y" | "1" => Some(true),
                "false" | "f" | "no" | "n" | "0" => Some(false),
                _ => None,
            },
            _ => None,
        }
    }

    /// Microseconds since 1970.
    fn instant(&self, zone: &Zone) -> Option<i64> {
        let in_zone = |local: i64| local.checked_sub(zone.offset(local.div_euclid(MICROS))? * MICROS);
        match self {
            Self::Local(local) => in_zone(*local),
            Self::Scalar(Scalar::Date(days)) => in_zone(i64::from(*days).checked_mul(DAY_MICROS)?),
            Self::Scalar(Scalar::Timestamp(micros)) => Some(*micros),
            Self::Scalar(Scalar::Text(text)) => time::parse_timestamp(text.trim().as_bytes(), zone),
            _ => self.whole().filter(|millis| EPOCH_MILLIS.contains(millis)).map(|millis: i64| millis * 1000),
        }
    }

    fn is_in_utc(&self) -> bool {
        match self.scalar() {
            Some(Scalar::Text(text)) => ["Z", "+00:00", "+0000"].iter().any(|end| text.trim().ends_with(end)),
            other => !matches!(other, Some(Scalar::Timestamp(_))),
        }
    }

    /// A time is a date if it is midnight: in the session's zone, or in UTC if it is given in that.
    fn date(&self, zone: &Zone) -> Option<i32> {
        let midnight = |micros: i64| (micros % DAY_MICROS == 0).then(|| (micros / DAY_MICROS).try_into().ok())?;
        match self {
            Self::Local(local) => return midnight(*local),
            // A zone's day may start at one o'clock.
            Self::Scalar(Scalar::Text(text)) if time::date(text.trim().as_bytes()).is_some() => {
                return time::date(text.trim().as_bytes());
            }
            _ => {}
        }
        let micros = self.instant(zone)?;
        let local = midnight(micros.checked_add(zone.offset_at(micros.div_euclid(MICROS)) * MICROS)?);
        local.or_else(|| midnight(micros).filter(|_| self.is_in_utc()))
    }

    /// What Spark's cast gives. In the hour that a zone repeats, a time has its offset too, or it would be another.
    fn text(&self, zone: &Zone) -> Option<Vec<u8>> {
        if let Self::Local(local) = self {
            return Some(text_for(&Scalar::Timestamp(*local), &Type::String, &Zone::default()));
        }
        let mut text = text_for(self.scalar()?, &Type::String, zone);
        if let Scalar::Timestamp(micros) = *self.scalar()?
            && time::parse_timestamp(&text, zone) != Some(micros)
        {
            let offset = zone.offset_at(micros.div_euclid(MICROS));
            let (sign, minutes) = (if offset < 0 { '-' } else { '+' }, offset.abs() / 60);
            text.extend(format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60).bytes());
        }
        Some(text)
    }
}
