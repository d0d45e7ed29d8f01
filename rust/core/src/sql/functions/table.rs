//! Every expression that plan pushdown sends. A test makes the list in `docs/guide/pushdown.md` from this table.
//!
//! The SQL may call only what Adobe lists for Query Service, and the emulator refuses anything else.

use super::aggregates::{self, Applied};
use super::{Call, arithmetic, casts, collections, formats, logic, strings, times};
use crate::sql::typed::{Rendered, Typed};

#[derive(Clone, Copy)]
pub enum Form {
    /// The server's function of this name, which depends on neither its mode nor its zone.
    Plain(&'static str),
    Infix(&'static str),
    Own(fn(&Call) -> Rendered<Typed>),
    /// An aggregate or a window function.
    Applied(fn(&Call, &Applied) -> Rendered<Typed>),
}

struct Row {
    /// Catalyst's classes, with spaces between.
    classes: &'static str,
    /// What users write to get them.
    #[cfg_attr(not(test), expect(dead_code, reason = "the docs are made by a test"))]
    names: &'static str,
    form: Form,
}

const fn plain(classes: &'static str, names: &'static str) -> Row {
    Row { classes, names, form: Form::Plain(names) }
}

const fn infix(classes: &'static str, names: &'static str) -> Row {
    Row { classes, names, form: Form::Infix(names) }
}

const fn own(classes: &'static str, names: &'static str, render: fn(&Call) -> Rendered<Typed>) -> Row {
    Row { classes, names, form: Form::Own(render) }
}

const fn applied(classes: &'static str, names: &'static str, render: fn(&Call, &Applied) -> Rendered<Typed>) -> Row {
    Row { classes, names, form: Form::Applied(render) }
}

const CONDITIONS: &[Row] = &[
    own("And Or", "AND OR", logic::chain),
    own("Not", "NOT", logic::not),
    own("EqualTo LessThan LessThanOrEqual GreaterThan GreaterThanOrEqual", "= < <= > >=", logic::compare),
    own("EqualNullSafe", "<=>", logic::null_safe_equal),
    own("In InSet", "IN", logic::is_in),
    own("IsNull IsNotNull", "isnull isnotnull", logic::is_null),
    own("If CaseWhen", "CASE if nullif", logic::case),
    own("Coalesce Greatest Least", "coalesce nvl greatest least", logic::choice),
    own("AtLeastNNonNulls", "na.drop", logic::at_least),
    own("KnownNotNull KnownNullable KnownFloatingPointNormalized NormalizeNaNAndZero", "", logic::unchanged),
];

const NUMBERS: &[Row] = &[
    own("Cast", "CAST try_cast", casts::cast),
    own("Add Subtract Multiply", "+ - * try_add try_subtract try_multiply", arithmetic::binary),
    own("Divide Remainder Pmod", "/ % pmod try_divide", arithmetic::divide),
    own("IntegralDivide", "div", arithmetic::integral_divide),
    own("UnaryMinus Abs", "negative abs", arithmetic::unary),
    own("Round", "round", arithmetic::round),
    own("BRound", "bround", arithmetic::round_to_even),
    own("Floor Ceil", "floor ceil", casts::whole),
    own("BitwiseAnd", "&", arithmetic::bitwise_and),
    infix("BitwiseXor", "^"),
    own("UnscaledValue", "", arithmetic::unscaled),
    own("MakeDecimal", "", arithmetic::rescaled),
    plain("Acos", "acos"),
    plain("Asin", "asin"),
    plain("Atan", "atan"),
    plain("Atan2", "atan2"),
    plain("Cbrt", "cbrt"),
    plain("Cos", "cos"),
    plain("Cosh", "cosh"),
    plain("Cot", "cot"),
    plain("Exp", "exp"),
    plain("Expm1", "expm1"),
    plain("Hypot", "hypot"),
    plain("IsNaN", "isnan"),
    plain("Log", "ln"),
    plain("Log10", "log10"),
    plain("Log1p", "log1p"),
    plain("Log2", "log2"),
    plain("Logarithm", "log"),
    plain("NaNvl", "nanvl"),
    plain("Pow", "pow"),
    plain("Rint", "rint"),
    plain("ShiftLeft", "shiftleft"),
    plain("ShiftRight", "shiftright"),
    plain("Signum", "signum"),
    plain("Sin", "sin"),
    plain("Sinh", "sinh"),
    plain("Sqrt", "sqrt"),
    plain("Tan", "tan"),
    plain("Tanh", "tanh"),
    plain("ToDegrees", "degrees"),
    plain("ToRadians", "radians"),
];

const STRINGS: &[Row] = &[
    own("Like", "LIKE ILIKE", strings::like),
    own("LikeAny LikeAll NotLikeAny NotLikeAll", "", strings::like_several),
    infix("RLike", "RLIKE"),
    own("Contains StartsWith EndsWith", "contains startswith endswith", strings::has_part),
    own("StringTrim StringTrimRight", "trim rtrim", strings::trim),
    own("StringSplit", "split", strings::split),
    own("RegExpReplace", "regexp_replace", strings::replace_matches),
    own("RegExpExtractAll", "regexp_extract_all", strings::extract_all),
    own("Murmur3Hash", "hash", strings::hash),
    plain("Ascii", "ascii"),
    plain("Concat", "concat"),
    plain("ConcatWs", "concat_ws"),
    plain("Crc32", "crc32"),
    plain("FindInSet", "find_in_set"),
    plain("GetJsonObject", "get_json_object"),
    plain("Hex", "hex"),
    plain("InitCap", "initcap"),
    plain("Length", "length"),
    plain("Levenshtein", "levenshtein"),
    plain("Lower", "lower"),
    plain("Md5", "md5"),
    plain("RegExpExtract", "regexp_extract"),
    plain("Reverse", "reverse"),
    plain("Sha1", "sha1"),
    plain("Sha2", "sha2"),
    plain("SoundEx", "soundex"),
    plain("StringInstr", "instr"),
    plain("StringLPad", "lpad"),
    plain("StringLocate", "locate"),
    plain("StringRPad", "rpad"),
    plain("StringRepeat", "repeat"),
    plain("StringReplace", "replace"),
    plain("StringTranslate", "translate"),
    plain("Substring", "substring"),
    plain("SubstringIndex", "substring_index"),
    plain("Upper", "upper"),
];

const DATES: &[Row] = &[
    own(
        "Year Quarter Month WeekOfYear DayOfMonth DayOfWeek DayOfYear WeekDay",
        "year quarter month weekofyear day dayofweek dayofyear weekday",
        times::date_part,
    ),
    own("Hour Minute Second", "hour minute second", times::time_part),
    own("TruncTimestamp", "date_trunc", times::truncate),
    own("DateFormatClass", "date_format", formats::date_format),
    own("FromUnixTime", "from_unixtime", formats::from_unix_time),
    own("UnixTimestamp ToUnixTimestamp", "unix_timestamp", times::unix_timestamp),
    own("UnixSeconds UnixMillis UnixMicros", "unix_seconds unix_millis unix_micros", times::since_epoch),
    own("PreciseTimestampConversion", "window", times::reinterpret),
    own("TimestampDiff", "timestampdiff", times::difference),
    own("SubtractTimestamps", "-", times::subtract),
    own("TimeAdd TimestampAddInterval TimestampAddYMInterval", "+", times::add),
    own("TimestampAdd", "timestampadd", times::add_units),
    plain("AddMonths", "add_months"),
    plain("DateAdd", "date_add"),
    plain("DateDiff", "datediff"),
    plain("DateSub", "date_sub"),
    plain("FromUTCTimestamp", "from_utc_timestamp"),
    plain("LastDay", "last_day"),
    plain("ToUTCTimestamp", "to_utc_timestamp"),
    plain("TruncDate", "trunc"),
];

const STRUCTS: &[Row] = &[
    own("GetStructField GetArrayStructFields", "a.b", collections::field),
    own("GetArrayItem", "a[0]", collections::item),
    own("GetMapValue", "a['k']", collections::map_value),
    own("ElementAt", "element_at try_element_at", collections::element_at),
    own("Size", "size array_size", collections::size),
    own("MapKeys MapValues", "map_keys map_values", collections::map_side),
    own("CreateNamedStruct", "struct", collections::new_struct),
    own("CreateMap MapFromArrays", "map map_from_arrays", collections::new_map),
    own("Sequence", "sequence", collections::sequence),
    own(
        "ArrayTransform ArrayFilter ArrayExists ArrayAggregate ArraySort ZipWith",
        "transform filter exists aggregate array_sort zip_with",
        collections::higher_order,
    ),
    own("ArrayForAll", "forall", collections::for_all),
    plain("ArrayContains", "array_contains"),
    plain("ArrayDistinct", "array_distinct"),
    plain("ArrayExcept", "array_except"),
    plain("ArrayIntersect", "array_intersect"),
    plain("ArrayJoin", "array_join"),
    plain("ArrayMax", "array_max"),
    plain("ArrayMin", "array_min"),
    plain("ArrayPosition", "array_position"),
    plain("ArrayRemove", "array_remove"),
    plain("ArrayUnion", "array_union"),
    plain("ArraysOverlap", "arrays_overlap"),
    plain("CreateArray", "array"),
    plain("Flatten", "flatten"),
    plain("Slice", "slice"),
    plain("SortArray", "sort_array"),
];

const AGGREGATES: &[Row] = &[
    applied("Count", "count count_if", aggregates::count),
    applied("Sum", "sum try_sum", aggregates::sum),
    applied("Average", "avg", aggregates::average),
    applied("Min Max", "min max bool_and bool_or", aggregates::extreme),
    applied("MinBy MaxBy", "min_by max_by", aggregates::extreme_by),
    applied("First Last", "first last", aggregates::first),
    applied("CollectList CollectSet", "collect_list collect_set", aggregates::collect),
    applied(
        "StddevSamp StddevPop VarianceSamp VariancePop Kurtosis Corr",
        "stddev stddev_pop variance var_pop kurtosis corr",
        aggregates::statistic,
    ),
    applied("Percentile ApproximatePercentile", "percentile median percentile_approx", aggregates::percentile),
    applied("Mode", "mode", aggregates::mode),
    applied("PivotFirst", "pivot", aggregates::pivot),
    applied("HyperLogLogPlusPlus", "approx_count_distinct", aggregates::approximate_count),
];

const WINDOW: &[Row] = &[
    applied(
        "RowNumber Rank DenseRank PercentRank NTile",
        "row_number rank dense_rank percent_rank ntile",
        aggregates::rank,
    ),
    applied("CumeDist", "cume_dist", aggregates::cumulative),
    applied("NthValue", "nth_value", aggregates::nth),
    applied("Lag Lead", "lag lead", aggregates::neighbour),
];

const KINDS: [(&str, &[Row]); 7] = [
    ("Conditions", CONDITIONS),
    ("Numbers", NUMBERS),
    ("Strings", STRINGS),
    ("Dates and times", DATES),
    ("Structs, arrays and maps", STRUCTS),
    ("Aggregates", AGGREGATES),
    ("Window functions", WINDOW),
];

pub fn form(class: &str) -> Option<Form> {
    let mut rows = KINDS.iter().flat_map(|(_, rows)| *rows);
    rows.find(|row| row.classes.split(' ').any(|known| known == class)).map(|row| row.form)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_docs_list_the_table() {
        let line = |(kind, rows): &(&str, &[Row])| {
            let names = rows.iter().flat_map(|row| row.names.split_whitespace()).map(|name| format!("`{name}`"));
            format!("| {kind} | {} |\n", names.collect::<Vec<_>>().join(" "))
        };
        let expected: String = KINDS.iter().map(line).collect();
        let page =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/guide/pushdown.md")).unwrap();
        assert!(page.contains(&expected), "docs/guide/pushdown.md must have these rows:\n{expected}");
    }
}
