//! The functions that Adobe lists for Query Service, in its pages on Spark SQL functions and on higher-order functions.
//! A few are misspelt there, and stand here as Spark spells them.

const LISTED: &str = "\
    abs acos add_months aggregate approx_count_distinct approx_percentile array array_contains array_distinct \
    array_except array_intersect array_join array_max array_min array_position array_remove array_repeat array_sort \
    array_union arrays_overlap arrays_zip ascii asin assert_true atan atan2 avg base64 bigint bin binary bit_length \
    boolean cardinality cbrt ceil ceiling char char_length character_length chr coalesce collect_list collect_set \
    concat concat_ws conv corr cos cosh cot count crc32 current_database current_date current_timestamp date \
    date_add date_format date_sub date_trunc datediff day dayofmonth dayofweek dayofyear decimal decode degrees \
    dense_rank double e element_at elt encode exists exp explode explode_outer expm1 factorial filter find_in_set \
    first first_value flatten float floor format_number from_json from_unixtime from_utc_timestamp get_json_object \
    greatest grouping grouping_id hash hex hour hypot if ifnull initcap inline inline_outer instr int isnan \
    isnotnull isnull json_tuple kurtosis lag last last_day last_value lcase lead least left length levenshtein ln \
    locate log log10 log1p log2 lower lpad map map_concat map_from_arrays map_from_entries map_keys map_values max \
    md5 mean min minute monotonically_increasing_id month months_between nanvl negative next_day now ntile nullif \
    nvl nvl2 parse_url percent_rank percentile percentile_approx pi pmod posexplode posexplode_outer position \
    positive pow power quarter radians rand randn rank reduce regexp_extract regexp_replace repeat replace reverse \
    rint round row_number rpad rtrim schema_of_json second sentences sequence sha sha1 sha2 shiftleft shiftright \
    shiftrightunsigned shuffle sign signum sin sinh size slice smallint sort_array soundex space split sqrt stack \
    stddev stddev_pop stddev_samp str_to_map string struct substr substring substring_index sum tan tanh tinyint \
    to_date to_json to_timestamp to_unix_timestamp to_utc_timestamp transform translate trim trunc ucase unbase64 \
    unhex unix_timestamp upper uuid var_pop var_samp variance weekday weekofyear window xpath xpath_boolean \
    xpath_double xpath_float xpath_int xpath_long xpath_number xpath_short xpath_string year zip_with";
/// Words of the grammar that may stand before a parenthesis, and that Spark also has as functions.
const KEYWORDS: &str = "and any between case cast cube ilike in like not or range rlike rollup some when";

pub fn is_listed(name: &str) -> bool {
    LISTED.split(' ').chain(KEYWORDS.split(' ')).any(|listed| listed == name)
}
