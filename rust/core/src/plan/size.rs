//! The size of a scan, for Spark's choice of joins.

use super::scan::Scan;
use super::source::Source;
use crate::types::Type;

#[derive(Clone, Copy)]
pub struct Size {
    pub rows: u64,
    pub bytes: u64,
}

/// Errs on the large side, since a dataset wrongly taken for small is broadcast and exhausts the driver.
pub fn estimate(source: &Source, scan: &Scan, schema: &Type) -> Option<Size> {
    // Catalog says 0 until it has counted, and knows nothing of past states.
    let whole = source.rows.filter(|rows| *rows > 0 && source.span.until.is_none());
    let rows = [whole, scan.limit].into_iter().flatten().min()?;
    let fixed = schema.fields().iter().all(|field| !field.ty.is_nested() && field.ty != Type::String);
    let stored = whole.zip(source.bytes).filter(|_| !fixed).map_or(0, |(rows, bytes)| bytes.saturating_mul(2) / rows);
    Some(Size { rows, bytes: rows.saturating_mul(stored.max(8 + 12 * schema.leaves() as u64)) })
}
