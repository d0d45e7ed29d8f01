//! Footers that break the format's rules, which some writers make and Spark reads.

use parquet::file::metadata::{ColumnChunkMetaData, FileMetaData, ParquetMetaData};

use crate::Result;

/// Spark looks for a dictionary only before the first page of data. Some writers give 0 for none.
fn has_false_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    chunk.dictionary_page_offset().is_some_and(|at| at <= 0 || (1..at).contains(&chunk.data_page_offset()))
}

pub fn repaired(metadata: ParquetMetaData) -> Result<ParquetMetaData> {
    let (file, groups) = (metadata.file_metadata(), metadata.row_groups());
    // Spark goes by the row groups, whatever the file's own total says.
    let rows = groups.iter().fold(0i64, |rows, group| rows.saturating_add(group.num_rows()));
    if rows == file.num_rows() && !groups.iter().flat_map(|group| group.columns()).any(has_false_dictionary) {
        return Ok(metadata);
    }
    let mut groups = groups.to_vec();
    for chunk in groups.iter_mut().flat_map(|group| group.columns_mut()).filter(|chunk| has_false_dictionary(chunk)) {
        *chunk = chunk.clone().into_builder().set_dictionary_page_offset(None).build()?;
    }
    let (creator, pairs) = (file.created_by().map(String::from), file.key_value_metadata().cloned());
    let file =
        FileMetaData::new(file.version(), rows, creator, pairs, file.schema_descr_ptr(), file.column_orders().cloned());
    Ok(ParquetMetaData::new(file, groups))
}
