//! Each hand-written parser against a plain one, on seeded random input.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use fastrand::Rng;
use serde_json::{Value, json};

use super::*;
use crate::types::Field;
use crate::types::number::format_decimal;
use crate::types::time::format_timestamp;

fn random_text(rng: &mut Rng, alphabet: &str, longest: usize) -> String {
    let letters: Vec<char> = alphabet.chars().collect();
    (0..rng.usize(..=longest)).map(|_| letters[rng.usize(..letters.len())]).collect()
}

#[test]
fn integers_match_the_standard_library() {
    let mut rng = Rng::with_seed(1);
    let edges = [i64::MIN.to_string(), i64::MAX.to_string(), "9223372036854775808".into()];
    for text in (0..50_000).map(|_| random_text(&mut rng, "01234567890123456789012345-+ x", 21)).chain(edges) {
        assert_eq!(number::integer(text.as_bytes()), text.parse().ok(), "{text}");
    }
}

#[test]
fn doubles_match_the_standard_library() {
    let mut rng = Rng::with_seed(8);
    for _ in 0..50_000 {
        let [whole, fraction] = [(); 2].map(|()| random_text(&mut rng, "0123456789", 10));
        let texts = [format!("{whole}.{fraction}"), format!("-{whole}.{fraction}"), random_text(&mut rng, "09.-+e", 6)];
        for text in texts {
            assert_eq!(
                number::double(text.as_bytes()).map(f64::to_bits),
                text.parse().ok().map(f64::to_bits),
                "{text}"
            );
        }
    }
}

#[test]
fn short_decimals_match_the_general_parser() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..50_000 {
        let (text, scale) = (random_text(&mut rng, "0123456789012345.", 21), rng.u8(..20));
        let plain = number::any_decimal(text.as_bytes(), scale).filter(|value| *value < 10u128.pow(38));
        assert_eq!(number::decimal(text.as_bytes(), 38, scale), plain.map(|value| value as i128), "{text}");
        let unscaled = rng.i128(..) >> rng.u32(2..127);
        assert_eq!(number::decimal(format_decimal(unscaled, scale).as_bytes(), 38, scale), Some(unscaled));
    }
    let cases =
        [("1.005", Some(101)), ("-1.004", Some(-100)), ("1.5E1", Some(1500)), ("5E-3", Some(1)), ("0E-18", Some(0))];
    for (text, expected) in cases.into_iter().chain([("100.00", None), ("NaN", None), (".", None), ("", None)]) {
        assert_eq!(number::decimal(text.as_bytes(), 4, 2), expected, "{text}");
    }
}

#[test]
fn times_match_jiff() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..20_000 {
        let micros = rng.i64(-62_135_500_000_000_000..253_402_200_000_000_000);
        let instant = jiff::Timestamp::from_microsecond(micros).unwrap();
        let offset = jiff::tz::Offset::from_seconds(rng.i32(-48..48) * 900).unwrap();
        let local = instant.to_string().replace('T', " ").replace('Z', "");
        for text in [instant.display_with_offset(offset).to_string(), local, format_timestamp(micros).unwrap()] {
            assert_eq!(time::parse_timestamp(text.as_bytes(), &Zone::default()), Some(micros), "{text}");
        }
        let text = format!("{:04}-{:02}-{:02}", rng.u32(..10_000), rng.u32(..14), rng.u32(..33));
        let expected =
            text.parse::<jiff::civil::Date>().ok().map(|date| (date - jiff::civil::date(1970, 1, 1)).get_days());
        assert_eq!(time::date(text.as_bytes()), expected, "{text}");
    }
    assert_eq!(time::date(b"0001-12-31 BC"), Some(-719_163));
    assert_eq!(time::date(b"+10000-01-01"), Some(2_932_897));
    assert_eq!(time::date(b"2020-01-01 10:00:00"), None);
    let paris = Zone::named("Europe/Paris").unwrap();
    assert_eq!(time::parse_timestamp(b"1970-01-01 01:00:00.0", &paris), Some(0));
}

pub fn random_type(rng: &mut Rng, depth: u32) -> Type {
    match rng.u32(..if depth == 0 { 4 } else { 8 }) {
        0 => Type::String,
        1 => Type::Long,
        2 => Type::Double,
        3 => Type::Boolean,
        4 => Type::Array(random_type(rng, depth - 1).into()),
        5 => Type::Map(Type::String.into(), random_type(rng, depth - 1).into()),
        _ => {
            let width = if depth == 1 { rng.usize(1..40) } else { rng.usize(1..4) };
            Type::Struct((0..width).map(|n| Field::new(format!("f\"{n}"), random_type(rng, depth - 1))).collect())
        }
    }
}

pub fn random_value(rng: &mut Rng, ty: &Type) -> Value {
    let text = |rng: &mut Rng| random_text(rng, "ab\"\\\n\u{1}é😀{}[],: ", 8);
    match ty {
        _ if rng.u8(..4) == 0 => Value::Null,
        Type::String => text(rng).into(),
        Type::Long => rng.i64(..).into(),
        Type::Double => f64::from_bits(rng.u64(..)).into(),
        Type::Boolean => rng.bool().into(),
        Type::Array(element) => (0..rng.usize(..4)).map(|_| random_value(rng, element)).collect(),
        Type::Map(_, value) => (0..rng.usize(..4)).map(|_| (text(rng), random_value(rng, value))).collect(),
        _ => ty.fields().iter().map(|field| (field.name.clone(), random_value(rng, &field.ty))).collect(),
    }
}

pub fn value_at(array: &dyn Array, row: usize) -> Value {
    let all = |array: ArrayRef| (0..array.len()).map(|row| value_at(&array, row)).collect::<Vec<_>>();
    match array.data_type() {
        _ if array.is_null(row) => Value::Null,
        DataType::Utf8 => array.as_string::<i32>().value(row).into(),
        DataType::Int64 => array.as_primitive::<Int64Type>().value(row).into(),
        DataType::Float64 => array.as_primitive::<Float64Type>().value(row).into(),
        DataType::Boolean => array.as_boolean().value(row).into(),
        DataType::List(_) => all(array.as_list::<i32>().value(row)).into(),
        DataType::Map(..) => {
            let pairs = all(Arc::new(array.as_map().value(row)));
            pairs.iter().map(|pair| (pair["key"].as_str().unwrap(), pair["value"].clone())).collect()
        }
        _ => {
            let fields = array.as_struct().column_names().into_iter().zip(array.as_struct().columns());
            fields.map(|(name, child)| (name, value_at(child, row))).collect()
        }
    }
}

fn decode(ty: &Type, texts: &[String]) -> Result<Vec<Value>> {
    let mut column = Column::new("c", "", ty, TimeUnit::Microsecond)?;
    let mut decoder = JsonDecoder::new(Zone::default());
    for (row, text) in texts.iter().enumerate() {
        decoder.push(&mut column, row, text.as_bytes())?;
    }
    let array = column.finish(texts.len())?;
    Ok((0..texts.len()).map(|row| value_at(&array, row)).collect())
}

#[test]
fn json_matches_serde() {
    let mut rng = Rng::with_seed(4);
    for _ in 0..300 {
        let ty = random_type(&mut rng, 3);
        let values: Vec<_> = (0..70).map(|_| random_value(&mut rng, &ty)).collect();
        let spell = |value: &Value| if rng.bool() { value.to_string() } else { format!("{value:#}") };
        assert_eq!(decode(&ty, &values.iter().map(spell).collect::<Vec<_>>()).unwrap(), values);
    }
}

#[test]
fn json_skips_unknown_fields_and_refuses_bad_values_by_name() {
    let ty = Type::Struct(vec![Field::new("n", Type::Long), Field::new("s", Type::String)]);
    let one = |text: &str| decode(&ty, &[text.into()]).map(|mut values| values.remove(0));
    let odd = r#"{"x":{"y":["}\"",1]},"S":"\ud83d\ude00\u00e9"}"#;
    assert_eq!(one(odd).unwrap(), json!({"n": null, "s": "😀é"}));
    assert!(one(r#"{"n":1.5}"#).unwrap_err().message.contains("`c.n` has the value '1.5'"));
    for bad in [r#"{"n":1"#, r#"{"n":1,"n":2}"#, r#"{"s":"\ud83d"}"#, "{} x", "[]", "", r#"{"n":nul}"#, "(1,a)"] {
        assert!(one(bad).unwrap_err().message.contains("column `c"), "{bad}");
    }
}

#[test]
fn a_row_of_too_many_implied_nulls_is_refused() {
    let wide = Type::Struct((0..5000).map(|n| Field::new(n.to_string(), Type::Long)).collect());
    let text = format!("[{}{{}}]", "{},".repeat(2000));
    assert!(decode(&Type::Array(wide.into()), &[text]).unwrap_err().message.contains("limit"));
}

#[test]
fn strings_are_taken_exactly_when_arrow_takes_them() {
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..5000 {
        let mut bytes: Vec<u8> =
            (0..rng.usize(..40)).flat_map(|_| rng.choice(["a", "é", "😀"]).unwrap().bytes()).collect();
        bytes.truncate(rng.usize(..=bytes.len() * 2));
        let cut = rng.usize(..=bytes.len());
        let ends = OffsetBuffer::<i32>::from_lengths([cut, bytes.len() - cut]);
        let arrows = StringArray::try_new(ends.clone(), bytes.clone().into(), None).ok();
        assert_eq!(strings(ends, bytes, None), arrows);
    }
}
