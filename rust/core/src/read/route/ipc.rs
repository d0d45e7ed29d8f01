//! A batch as bytes, for the spool, and as text, for the shim to carry.

use arrow_array::{RecordBatch, StructArray};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::{Result, error};

pub fn to_bytes(batch: StructArray) -> Result<Vec<u8>> {
    let batch = RecordBatch::from(batch);
    let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
    writer.write(&batch)?;
    Ok(writer.into_inner()?)
}

pub fn from_bytes(bytes: &[u8]) -> Result<StructArray> {
    Ok(StreamReader::try_new(bytes, None)?.next().ok_or_else(|| error!(Io, "a stored batch is cut short"))??.into())
}

pub fn to_text(batch: StructArray) -> Result<String> {
    Ok(STANDARD.encode(to_bytes(batch)?))
}

pub fn from_text(text: &str) -> Result<StructArray> {
    from_bytes(&STANDARD.decode(text).map_err(|cause| error!(Internal, "a batch is damaged: {cause}"))?)
}
