//! One column of one row group, in memory: a compressed page for each batch.

use arrow_array::Array;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::hybrid;
use super::levels::Levels;
use super::values::Values;
use crate::{Result, error};

/// Buffers that every page reuses.
pub struct Scratch {
    page: Vec<u8>,
    snappy: snap::raw::Encoder,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { page: Vec::new(), snappy: snap::raw::Encoder::new() }
    }
}

#[derive(Default)]
pub struct Chunk {
    values: Values,
    /// Each with its header.
    pages: Vec<Vec<u8>>,
    slots: usize,
    compressed: usize,
    uncompressed: usize,
}

impl Chunk {
    /// About what it will take in the file.
    pub fn bytes(&self) -> usize {
        self.compressed + self.values.dictionary.len()
    }

    pub fn memory(&self) -> usize {
        self.compressed + self.pages.capacity() * size_of::<Vec<u8>>() + self.values.memory()
    }

    pub fn push(&mut self, array: &dyn Array, levels: &Levels, Scratch { page, snappy }: &mut Scratch) -> Result<()> {
        page.clear();
        for (values, largest) in [(&*levels.repetitions, levels.nesting), (&levels.definitions, levels.depth)] {
            if largest > 0 {
                let start = page.len();
                page.extend_from_slice(&[0; 4]);
                hybrid::encode(values, hybrid::width(largest.into()), page);
                let length = (page.len() - start - 4) as u32;
                page[start..][..4].copy_from_slice(&length.to_le_bytes());
            }
        }
        let encoding = self.values.encode(array, &levels.present, page)?;
        let data = Page::DataPage {
            buf: compress(page, snappy)?,
            num_values: levels.definitions.len() as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.slots += levels.definitions.len();
        let written = self.with_header(data, page.len())?;
        self.pages.push(written);
        Ok(())
    }

    fn with_header(&mut self, page: Page, uncompressed: usize) -> Result<Vec<u8>> {
        let mut sink = TrackedWrite::new(Vec::with_capacity(page.buffer().len() + 32));
        let written = SerializedPageWriter::new(&mut sink).write_page(CompressedPage::new(page, uncompressed))?;
        self.compressed += written.compressed_size;
        self.uncompressed += written.uncompressed_size;
        Ok(sink.into_inner()?)
    }

    pub fn close(
        mut self,
        column: ColumnDescPtr,
        rows: usize,
        scratch: &mut Scratch,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let mut metadata = ColumnChunkMetaData::builder(column);
        let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
        if self.values.has_indices {
            let dictionary = Page::DictionaryPage {
                buf: compress(&self.values.dictionary, &mut scratch.snappy)?,
                num_values: self.values.entries as u32,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            };
            let page = self.with_header(dictionary, self.values.dictionary.len())?;
            metadata = metadata.set_dictionary_page_offset(Some(0)).set_data_page_offset(page.len() as i64);
            encodings.push(Encoding::RLE_DICTIONARY);
            self.pages.insert(0, page);
        }
        let metadata = (metadata.set_encodings(encodings).set_compression(Compression::SNAPPY))
            .set_num_values(self.slots as i64)
            .set_total_compressed_size(self.compressed as i64)
            .set_total_uncompressed_size(self.uncompressed as i64);
        let closed = ColumnCloseResult {
            bytes_written: self.compressed as u64,
            rows_written: rows as u64,
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok((self.pages.concat().into(), closed))
    }
}

fn compress(bytes: &[u8], snappy: &mut snap::raw::Encoder) -> Result<Bytes> {
    Ok(snappy.compress_vec(bytes).map_err(|cause| error!(Internal, "Snappy failed: {cause}"))?.into())
}
