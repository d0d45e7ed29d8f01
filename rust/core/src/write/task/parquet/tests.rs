//! What is written, as the `parquet` crate's reader sees it.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, StringArray};
use arrow_schema::TimeUnit;
use bytes::Bytes;
use fastrand::Rng;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::*;
use crate::columns::tests::{random_type, random_value};
use crate::columns::{Column, JsonDecoder};
use crate::types::time::Zone;
use crate::types::{Field, Type};

fn file(batches: &[StructArray]) -> Bytes {
    let mut writer = FileWriter::new(Vec::new(), batches[0].fields()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.finish().unwrap().into()
}

/// The batches must be of one length.
fn assert_reads_back(batches: &[StructArray]) {
    let bytes = file(batches);
    assert_eq!(bytes, file(batches));
    let reader = ParquetRecordBatchReaderBuilder::try_new(bytes).unwrap().with_batch_size(batches[0].len());
    let read: Vec<_> = reader.build().unwrap().map(|batch| StructArray::from(batch.unwrap())).collect();
    assert_eq!(read, batches);
}

#[test]
fn random_nested_rows_read_back() {
    let mut rng = Rng::with_seed(16);
    for _ in 0..300 {
        let fields = (0..3).map(|at| Field::new(format!("c{at}"), random_type(&mut rng, 4)));
        let (ty, rows) = (Type::Struct(fields.collect()), rng.usize(1..150));
        let mut column = Column::new("", "", &ty, TimeUnit::Millisecond).unwrap();
        let mut batch = || {
            // Repeated rows make runs of levels and of indices.
            let (mut decoder, mut text, changes) = (JsonDecoder::new(Zone::default()), "{}".to_owned(), rng.u8(..));
            for row in 0..rows {
                if rng.u8(..) < changes / rng.u8(1..9) {
                    text = random_value(&mut rng, &ty).to_string();
                }
                decoder.push(&mut column, row, if text == "null" { b"{}" } else { text.as_bytes() }).unwrap();
            }
            column.finish_batch(rows).unwrap()
        };
        assert_reads_back(&[batch(), batch(), batch()]);
    }
}

#[test]
fn dictionaries_of_every_width_and_those_given_up_read_back() {
    let mut rng = Rng::with_seed(17);
    for bits in 0..22 {
        let mut batch = || {
            let numbers: Int64Array = (0..8191).map(|_| (rng.u8(..9) > 0).then(|| rng.i64(0..1 << bits))).collect();
            let texts: StringArray = numbers.iter().map(|number| Some(format!("{:030}", number?))).collect();
            let odd = [0.0, -0.0, f64::NAN, f64::INFINITY];
            let doubles: Float64Array = numbers.iter().map(|number| Some(odd[number? as usize % 4])).collect();
            let columns: [ArrayRef; 3] = [Arc::new(numbers), Arc::new(texts), Arc::new(doubles)];
            StructArray::try_from(["n", "s", "d"].into_iter().zip(columns).collect::<Vec<_>>()).unwrap()
        };
        assert_reads_back(&(0..12).map(|_| batch()).collect::<Vec<_>>());
    }
}

#[test]
fn a_long_file_has_several_row_groups() {
    let batch = |start: i64| {
        let numbers = (start << 13..(start + 1) << 13).map(|number| (number % 5 > 0).then_some(number / 100));
        StructArray::try_from(vec![("n", Arc::new(numbers.collect::<Int64Array>()) as ArrayRef)]).unwrap()
    };
    let batches: Vec<_> = (0..130).map(batch).collect();
    assert_reads_back(&batches);
    assert_eq!(ParquetRecordBatchReaderBuilder::try_new(file(&batches)).unwrap().metadata().num_row_groups(), 2);
}
