//! The end-to-end tests hold `RowLayout` to Spark's own bytes, so here it makes the rows.

use arrow_array::Array;
use arrow_schema::TimeUnit;
use fastrand::Rng;
use serde_json::{Value, json};

use super::layout::RowLayout;
use super::*;
use crate::columns::JsonDecoder;
use crate::columns::tests::{random_type, random_value, value_at};
use crate::types::Field;

fn row_of(ty: Type) -> Type {
    Type::Struct(vec![Field::new("v", ty)])
}

fn struct_of(names: &[&str], ty: &Type) -> Type {
    Type::Struct(names.iter().map(|name| Field::new(*name, ty.clone())).collect())
}

fn map_of(value: Type) -> Type {
    Type::Map(Type::String.into(), value.into())
}

/// The values as Spark's rows of the type `source`, and then as a column of the type `target`.
fn through_rows(values: &[Value], source: &Type, target: &Type, block_bytes: usize) -> Result<Vec<Value>> {
    let (source, target) = (row_of(source.clone()), row_of(target.clone()));
    let mut given = Column::new("", "", &source, TimeUnit::Microsecond)?;
    for (row, value) in values.iter().enumerate() {
        JsonDecoder::new(Zone::default()).push(&mut given, row, json!({"v": value}).to_string().as_bytes())?;
    }
    let layout = RowLayout::new(&given.finish_batch(values.len())?)?;
    let (mut column, mut done) = (Column::new("", "", &target, TimeUnit::Microsecond)?, 0);
    let decoder = RowDecoder::new(&source, &target, Zone::default());
    while done < values.len() {
        let block = layout.rows(done, block_bytes)?;
        let cells: Vec<_> = (done..).zip(block.iter().flatten()).collect();
        decoder.push(&mut column, &cells, &mut Budget::default())?;
        done += block.len();
    }
    let batch = column.finish_batch(done)?;
    Ok((0..done).map(|row| value_at(batch.column(0), row)).collect())
}

#[test]
fn random_values_come_back_however_the_blocks_are_cut() {
    let mut rng = Rng::with_seed(26);
    for _ in 0..60 {
        let ty = random_type(&mut rng, 3);
        let values: Vec<_> = (0..rng.usize(1..300)).map(|_| random_value(&mut rng, &ty)).collect();
        assert_eq!(through_rows(&values, &ty, &ty, 1 << rng.u32(..20)).unwrap(), values, "{ty}");
    }
}

#[test]
fn a_struct_of_several_bitmap_words_and_a_long_array_come_back() {
    let mut rng = Rng::with_seed(27);
    let wide = Type::Struct((0..130).map(|at| Field::new(format!("f{at}"), random_type(&mut rng, 0))).collect());
    let values: Vec<_> = (0..150).map(|_| random_value(&mut rng, &wide)).collect();
    assert_eq!(through_rows(&values, &wide, &wide, 1 << 20).unwrap(), values);
    let long = Type::Array(Type::String.into());
    let values = vec![(0..2 * GATHERED).map(|_| random_value(&mut rng, &Type::String)).collect::<Value>(); 2];
    assert_eq!(through_rows(&values, &long, &long, 1 << 20).unwrap(), values);
}

#[test]
fn the_fields_of_structs_become_entries() {
    let list = Type::Array(Type::Long.into());
    let values =
        [json!({"b": [1]}), json!({"b": [2]}), Value::Null, json!({"a": [3], "b": []}), json!({}), json!({"a": [4]})];
    assert_eq!(through_rows(&values, &struct_of(&["a", "b"], &list), &map_of(list), 1 << 20).unwrap(), values);
}

#[test]
fn two_names_for_one_field_may_take_turns_but_not_share_a_row() {
    let source = map_of(struct_of(&["id", "ID"], &Type::Long));
    let target = struct_of(&["key"], &struct_of(&["id"], &Type::Long));
    let turns = [json!({"key": {"ID": 1}}), json!({"key": {"id": 2}}), json!({"key": {"ID": 3}})];
    let expected = [1, 2, 3].map(|id| json!({"key": {"id": id}}));
    assert_eq!(through_rows(&turns, &source, &target, 1 << 20).unwrap(), expected);
    let listed = |ty: Type| Type::Array(ty.into());
    let (twins, single) = (listed(struct_of(&["id", "ID"], &Type::Long)), listed(struct_of(&["id"], &Type::Long)));
    let in_a_list = through_rows(&[json!([{"ID": 1}, {"id": 2}])], &twins, &single, 1 << 20);
    assert_eq!(in_a_list.unwrap(), [json!([{"id": 1}, {"id": 2}])]);
    let both = through_rows(&[json!({"key": {"id": 1, "ID": 2}})], &source, &target, 1 << 20);
    assert!(both.unwrap_err().message.contains("`v.key.id` is given twice"));
}

#[test]
fn a_full_block_of_null_structs_is_not_taken_for_a_row_over_the_limit() {
    let wide = Type::Struct((0..3000).map(|at| Field::new(format!("f{at}"), Type::Long)).collect());
    let ty = row_of(Type::Array(wide.into()));
    // No null field, a slot, and an array of 64 nulls.
    let words = [0, 16 << 32 | (66 * 8), 64, u64::MAX].into_iter().chain([0; 64]);
    let row: Vec<_> = words.flat_map(u64::to_le_bytes).collect();
    let decoder = RowDecoder::new(&ty, &ty, Zone::default());
    let push = |bytes: fn(BlockSize) -> usize| {
        let mut column = Column::new("", "", &ty, TimeUnit::Microsecond)?;
        let rows = bytes(decoder.block_size(&column)) / row.len();
        decoder.push(&mut column, &Vec::from_iter((0..rows).map(|at| (at, &row[..]))), &mut Budget::default())
    };
    push(|most| most.bytes).unwrap();
    assert!(push(|most| 2 * most.bytes).unwrap_err().message.contains("passes the limit"));
}

#[test]
fn structs_under_two_spellings_of_a_key_are_merged_unless_both_fill_one_field() {
    let inner = struct_of(&["a", "b"], &Type::Long);
    let (source, target) = (map_of(inner.clone()), struct_of(&["id"], &inner));
    let rows = [json!({"id": {"a": 1}, "ID": {"b": 2}}), json!({"ID": {"a": 3}})];
    let merged = through_rows(&rows, &source, &target, 1 << 20).unwrap();
    assert_eq!(merged, [json!({"id": {"a": 1, "b": 2}}), json!({"id": {"a": 3, "b": null}})]);
    let clash = through_rows(&[json!({"id": {"a": 1}, "ID": {"a": 2}})], &source, &target, 1 << 20);
    assert!(clash.unwrap_err().message.contains("`v.id.a` is given twice"));
}
