//! What to do with each field of a row. It is settled once, so that a write which needs no conversion pays for none.

use super::cells::{is_variable, width};
use crate::columns::{Column, Data};
use crate::types::{self, Field, Type, VOID};

/// A struct's field, and the position of its column.
pub struct Member {
    pub column: usize,
    pub step: Decoding,
}

pub enum Decoding {
    /// The column has the value's own type.
    Copy {
        is_variable: bool,
    },
    Convert(Type),
    Struct {
        members: Vec<Member>,
        /// Whether two names, such as `id` and `ID`, stand for one column.
        has_twins: bool,
    },
    Array(usize, Box<Decoding>),
    Map([usize; 2], Box<[Decoding; 2]>),
    /// Each field that is not null becomes an entry.
    StructToMap(Vec<(String, Decoding)>),
    /// Each key names a field, and the steps are those of the fields.
    MapToStruct([usize; 2], Vec<Decoding>),
    /// A field of a map's value that the dataset lacks. Only a null fits.
    Unknown(String),
}

impl Decoding {
    pub fn new(source: &Type, target: &Type) -> Self {
        match (source, target) {
            (Type::Struct(given), Type::Struct(fields)) => Self::of_struct(given, fields),
            (Type::Array(given), Type::Array(element)) => Self::Array(width(given), Self::new(given, element).into()),
            (Type::Map(given_key, given), Type::Map(key, value)) => {
                Self::Map([width(given_key), width(given)], [Self::new(given_key, key), Self::new(given, value)].into())
            }
            (Type::Struct(given), Type::Map(_, value)) => {
                Self::StructToMap(given.iter().map(|field| (field.name.clone(), Self::new(&field.ty, value))).collect())
            }
            (Type::Map(key, given), Type::Struct(fields)) if **key == Type::String || key.is(VOID) => {
                Self::MapToStruct(
                    [width(key), width(given)],
                    fields.iter().map(|field| Self::new(given, &field.ty)).collect(),
                )
            }
            _ if source == target && !matches!(source, Type::Decimal(..)) => {
                Self::Copy { is_variable: is_variable(source) }
            }
            _ => Self::Convert(source.clone()),
        }
    }

    fn of_struct(given: &[Field], fields: &[Field]) -> Self {
        let (mut is_taken, mut has_twins) = (vec![false; fields.len()], false);
        let member = |(at, field): (usize, &Field)| {
            let in_place = fields.get(at).filter(|other| other.name == field.name).map(|_| at);
            let names = fields.iter().map(|other| other.name.as_str());
            let Some(column) = in_place.or_else(|| types::position(names, &field.name)) else {
                return Member { column: 0, step: Self::Unknown(field.name.clone()) };
            };
            has_twins |= std::mem::replace(&mut is_taken[column], true);
            Member { column, step: Self::new(&field.ty, &fields[column].ty) }
        };
        let members = given.iter().enumerate().map(member).collect();
        Self::Struct { members, has_twins }
    }

    /// The most values that eight bytes of arrays and maps can stand for. A null struct is a slot and a bit in its
    /// array, but a value in each of its leaves.
    pub fn density(&self, column: &Column) -> usize {
        let elements = |width: usize, step: &Self, column: &Column| {
            (64 * column.leaves).div_ceil(8 * width + 1).max(step.density(column))
        };
        let most = match (self, &column.data) {
            (Self::Struct { members, .. }, Data::Struct(fields, _)) => {
                members.iter().filter_map(|member| Some(member.step.density(fields.get(member.column)?))).max()
            }
            (Self::Array(width, step), Data::List(_, element)) => Some(elements(*width, step, element)),
            (Self::Map(widths, steps), Data::Map(_, pair)) => {
                (0..2).map(|half| elements(widths[half], &steps[half], &pair[half])).max()
            }
            (Self::StructToMap(fields), Data::Map(_, pair)) => {
                fields.iter().map(|(_, step)| elements(8, step, &pair[1])).max()
            }
            (Self::MapToStruct(_, steps), Data::Struct(fields, _)) => {
                steps.iter().zip(fields).map(|(step, field)| step.density(field)).max()
            }
            _ => None,
        };
        most.unwrap_or(0)
    }

    /// Whether the value lies after the slots, and not in its own.
    pub fn is_variable(&self) -> bool {
        match self {
            Self::Copy { is_variable } => *is_variable,
            Self::Convert(source) => is_variable(source),
            Self::Unknown(_) => false,
            _ => true,
        }
    }
}
