//! Whether a row group's statistics rule out a predicate. When in doubt, the group is read.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use parquet::basic::{ConvertedType, LogicalType};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::statistics::Statistics;

use crate::sql::expr::Expr;
use crate::types::Type;
use crate::types::calendar::FIRST_AGREED_TIME;

pub fn may_match(filter: &Expr, group: &RowGroupMetaData, wrapper: Option<&str>) -> bool {
    let Expr::Call(name, inputs) = filter else { return true };
    let chunk = |path: &[String]| {
        let wanted = || wrapper.into_iter().chain(path.iter().map(String::as_str));
        group.columns().iter().find(|chunk| {
            chunk.column_path().parts().iter().map(String::as_str).eq(wanted())
                && chunk.column_descr().max_rep_level() == 0
        })
    };
    let nulls = |path| chunk(path)?.statistics()?.null_count_opt();
    let compare = |operator: &str, path, literal: &Expr| match chunk(path).and_then(|chunk| bounds(chunk, literal)) {
        _ if nulls(path) == Some(group.num_rows() as u64) => false,
        Some((least, most)) => match operator {
            "=" => least != Greater && most != Less,
            "<" => least == Less,
            "<=" => least != Greater,
            ">" => most == Greater,
            _ => most != Less,
        },
        None => true,
    };
    match (name.as_str(), inputs.as_slice()) {
        ("AND", _) => inputs.iter().all(|input| may_match(input, group, wrapper)),
        ("OR", _) => inputs.iter().any(|input| may_match(input, group, wrapper)),
        ("IS_NULL", [Expr::Column(path)]) => nulls(path) != Some(0),
        ("IS_NOT_NULL", [Expr::Column(path)]) => nulls(path) != Some(group.num_rows() as u64),
        ("IN", [Expr::Column(path), list @ ..]) => list.iter().any(|literal| compare("=", path, literal)),
        ("=" | "<" | "<=" | ">" | ">=", [Expr::Column(path), literal]) => compare(name, path, literal),
        _ => true,
    }
}

/// How the chunk's least and greatest values compare with a literal.
fn bounds(chunk: &ColumnChunkMetaData, literal: &Expr) -> Option<(Ordering, Ordering)> {
    let Expr::Literal(Some(text), ty) = literal else { return None };
    let column = chunk.column_descr();
    let plain = matches!(column.logical_type_ref(), None | Some(LogicalType::Integer { .. }));
    let unit = match (ty, column.converted_type()) {
        (Type::Timestamp, ConvertedType::TIMESTAMP_MILLIS) => Some(1000),
        (Type::Timestamp, ConvertedType::TIMESTAMP_MICROS) | (Type::Date, ConvertedType::DATE) => Some(1),
        (_, ConvertedType::INT_8 | ConvertedType::INT_16 | ConvertedType::INT_32 | ConvertedType::INT_64) => {
            ty.integer_bits().map(|_| 1)
        }
        (_, ConvertedType::NONE) if plain => ty.integer_bits().map(|_| 1),
        _ => None,
    };
    let whole = |least: i128, most: i128| {
        let (literal, unit): (i128, i128) = (text.parse().ok()?, unit?);
        // Early values may be in Spark's old calendar, and move by days when they are read.
        let micros = if *ty == Type::Date { least * 86_400_000_000 } else { least * unit };
        if matches!(ty, Type::Date | Type::Timestamp) && micros < FIRST_AGREED_TIME.into() {
            return None;
        }
        Some(((least * unit).cmp(&literal), (most * unit).cmp(&literal)))
    };
    let statistics = chunk.statistics()?;
    match statistics {
        Statistics::Int32(values) => whole((*values.min_opt()?).into(), (*values.max_opt()?).into()),
        Statistics::Int64(values) => whole((*values.min_opt()?).into(), (*values.max_opt()?).into()),
        // Statistics leave out NaN, which for Spark is the greatest value, so the maximum says nothing.
        Statistics::Double(values) if *ty == Type::Double => {
            Some((values.min_opt()?.partial_cmp(&text.parse().ok()?)?, Greater))
        }
        // Old writers compared bytes as signed.
        Statistics::ByteArray(values)
            if *ty == Type::String
                && column.converted_type() == ConvertedType::UTF8
                && !statistics.is_min_max_deprecated() =>
        {
            let most = values.max_opt()?.data().cmp(text.as_bytes());
            Some((values.min_opt()?.data().cmp(text.as_bytes()), if most == Equal { Greater } else { most }))
        }
        _ => None,
    }
}
