//! Which rows a filter could let pass. Spark applies the filter again, so when in doubt, a row is kept.

use std::cmp::Ordering;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{DataType, TimeUnit};

use crate::columns::conform::find;
use crate::sql::expr::Expr;
use crate::types::Type;

/// A column or a field, and the rows in which it and every struct around it have a value.
struct Values<'a> {
    array: &'a ArrayRef,
    present: BooleanBuffer,
}

impl<'a> Values<'a> {
    fn at(rows: &'a StructArray, path: &[String]) -> Option<Self> {
        let (name, rest) = path.split_first()?;
        let array = rows.column(find(rows.fields(), name)?.0);
        let own = array.nulls().map(NullBuffer::inner).cloned().unwrap_or_else(|| BooleanBuffer::new_set(rows.len()));
        if rest.is_empty() {
            return Some(Self { array, present: own });
        }
        let inner = Self::at(array.as_struct_opt()?, rest)?;
        Some(Self { present: &inner.present & &own, ..inner })
    }

    fn each(&self, test: impl Fn(usize) -> bool) -> BooleanBuffer {
        &BooleanBuffer::collect_bool(self.array.len(), test) & &self.present
    }

    fn texts(&self, test: impl Fn(&str) -> bool) -> Option<BooleanBuffer> {
        match self.array.data_type() {
            DataType::Utf8View => self.array.as_string_view_opt().map(|texts| self.each(|row| test(texts.value(row)))),
            _ => self.array.as_string_opt::<i32>().map(|texts| self.each(|row| test(texts.value(row)))),
        }
    }

    fn numbers<T: ArrowPrimitiveType>(&self, test: impl Fn(T::Native) -> bool) -> Option<BooleanBuffer> {
        let numbers = self.array.as_primitive_opt::<T>()?.values();
        Some(self.each(|row| test(numbers[row])))
    }

    /// The rows whose value stands to a literal, in Spark's order, as `accepts` asks.
    fn compared(&self, literal: &Expr, accepts: impl Fn(Ordering) -> bool) -> Option<BooleanBuffer> {
        let Expr::Literal(Some(text), ty) = literal else { return None };
        let accepts = &accepts;
        let whole = text.parse::<i64>().ok().map(|other| move |own: i64| accepts(own.cmp(&other)));
        match (self.array.data_type(), ty) {
            (_, Type::String) => self.texts(|own| accepts(own.cmp(text))),
            (DataType::Boolean, Type::Boolean) => {
                let (flags, other) = (self.array.as_boolean(), text == "true");
                Some(self.each(|row| accepts(flags.value(row).cmp(&other))))
            }
            // For Spark, the two zeros are equal, and NaN is the greatest value.
            (DataType::Float64, Type::Double) => {
                let other: f64 = text.parse().ok()?;
                self.numbers::<Float64Type>(|own| {
                    accepts(own.partial_cmp(&other).unwrap_or(own.is_nan().cmp(&other.is_nan())))
                })
            }
            (DataType::Int8, Type::Byte) => whole.and_then(|test| self.numbers::<Int8Type>(|own| test(own.into()))),
            (DataType::Int16, Type::Short) => whole.and_then(|test| self.numbers::<Int16Type>(|own| test(own.into()))),
            (DataType::Int32, Type::Int) => whole.and_then(|test| self.numbers::<Int32Type>(|own| test(own.into()))),
            (DataType::Date32, Type::Date) => whole.and_then(|test| self.numbers::<Date32Type>(|own| test(own.into()))),
            (DataType::Int64, Type::Long) => self.numbers::<Int64Type>(whole?),
            (DataType::Timestamp(TimeUnit::Microsecond, _), Type::Timestamp) => {
                self.numbers::<TimestampMicrosecondType>(whole?)
            }
            _ => None,
        }
    }
}

/// The rows for which a test of one column is true. It is false for every other row in which the column has a value.
fn passing(name: &str, values: &Values, others: &[Expr]) -> Option<BooleanBuffer> {
    match (name, others) {
        ("IN", list) => list.iter().map(|one| values.compared(one, Ordering::is_eq)).reduce(either)?,
        ("=", [other]) => values.compared(other, Ordering::is_eq),
        ("<>", [other]) => values.compared(other, Ordering::is_ne),
        ("<", [other]) => values.compared(other, Ordering::is_lt),
        ("<=", [other]) => values.compared(other, Ordering::is_le),
        (">", [other]) => values.compared(other, Ordering::is_gt),
        (">=", [other]) => values.compared(other, Ordering::is_ge),
        ("STARTS_WITH", [Expr::Literal(Some(part), Type::String)]) => values.texts(|text| text.starts_with(part)),
        ("ENDS_WITH", [Expr::Literal(Some(part), Type::String)]) => values.texts(|text| text.ends_with(part)),
        ("CONTAINS", [Expr::Literal(Some(part), Type::String)]) => values.texts(|text| text.contains(part)),
        _ => None,
    }
}

fn either(one: Option<BooleanBuffer>, other: Option<BooleanBuffer>) -> Option<BooleanBuffer> {
    Some(&one? | &other?)
}

/// The rows that could pass all of some filters. `None` is every row.
pub fn may_pass_all(filters: &[Expr], rows: &StructArray) -> Option<BooleanBuffer> {
    filters.iter().filter_map(|filter| may_pass(filter, rows)).reduce(|one, other| &one & &other)
}

fn may_pass(filter: &Expr, rows: &StructArray) -> Option<BooleanBuffer> {
    let Expr::Call(name, inputs) = filter else { return None };
    match (name.as_str(), inputs.as_slice()) {
        ("AND", parts) => may_pass_all(parts, rows),
        ("OR", parts) => parts.iter().map(|part| may_pass(part, rows)).reduce(either)?,
        ("IS_NULL", [Expr::Column(path)]) => Some(!&Values::at(rows, path)?.present),
        ("IS_NOT_NULL", [Expr::Column(path)]) => Some(Values::at(rows, path)?.present),
        ("NOT", [Expr::Call(name, inputs)]) => {
            let [Expr::Column(path), others @ ..] = inputs.as_slice() else { return None };
            let values = Values::at(rows, path)?;
            Some(&!&passing(name, &values, others)? & &values.present)
        }
        (_, [Expr::Column(path), others @ ..]) => passing(name, &Values::at(rows, path)?, others),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::{Float64Array, StringViewArray};
    use arrow_schema::Field;

    use super::*;

    /// `n.d` is NaN, -0, 1, null, and 2 under a null struct. `s` is "a", "é", "b", null and "".
    fn kept(filter: Expr) -> Option<Vec<usize>> {
        let numbers: ArrayRef =
            Arc::new(Float64Array::from(vec![Some(f64::NAN), Some(-0.0), Some(1.0), None, Some(2.0)]));
        let fields = vec![Field::new("d", DataType::Float64, true)].into();
        let nested: ArrayRef =
            Arc::new(StructArray::new(fields, vec![numbers], Some(vec![true, true, true, true, false].into())));
        let texts: ArrayRef = Arc::new(StringViewArray::from(vec![Some("a"), Some("é"), Some("b"), None, Some("")]));
        let rows = StructArray::try_from(vec![("n", nested), ("s", texts)]).unwrap();
        may_pass(&filter, &rows).map(|kept| kept.set_indices().collect())
    }

    fn call(name: &str, inputs: impl Into<Vec<Expr>>) -> Expr {
        Expr::Call(name.into(), inputs.into())
    }

    fn test(name: &str, path: &str, literals: &[Option<&str>]) -> Expr {
        let ty = if path == "s" { Type::String } else { Type::Double };
        let literals = literals.iter().map(|text| Expr::Literal(text.map(Into::into), ty.clone()));
        call(
            name,
            Vec::from_iter([Expr::Column(path.split('.').map(Into::into).collect())].into_iter().chain(literals)),
        )
    }

    #[test]
    fn values_are_in_sparks_order_and_a_null_passes_no_test() {
        assert_eq!(kept(test(">", "n.d", &[Some("0.0")])).unwrap(), [0, 2]);
        assert_eq!(kept(test("IN", "n.d", &[Some("0.0"), Some("NaN")])).unwrap(), [0, 1]);
        assert_eq!(kept(call("NOT", [test("=", "n.d", &[Some("1.0")])])).unwrap(), [0, 1]);
        assert_eq!(kept(test("IS_NULL", "n.d", &[])).unwrap(), [3, 4]);
        assert_eq!(kept(test(">", "s", &[Some("z")])).unwrap(), [1]);
        assert_eq!(kept(test("STARTS_WITH", "s", &[Some("")])).unwrap(), [0, 1, 2, 4]);
    }

    #[test]
    fn what_is_not_understood_keeps_its_rows() {
        let (known, unknown) = (test("=", "s", &[Some("a")]), test("<=>", "s", &[Some("b")]));
        assert_eq!(kept(call("AND", [known.clone(), unknown.clone()])).unwrap(), [0]);
        assert_eq!(kept(call("OR", [known.clone(), unknown.clone()])), None);
        assert_eq!(kept(call("NOT", [call("AND", [known, unknown])])), None);
        assert_eq!(kept(test("IN", "s", &[Some("a"), None])), None);
        assert_eq!(kept(test("IS_NULL", "absent", &[])), None);
    }
}
