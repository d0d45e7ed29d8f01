"""A table of the values at the edges of each type, and the calls over it that stand for each pushed function."""

import datetime as dt
import itertools
import re

import pyarrow as pa

from support import data
from support.checks import ROOT


def around(bits):
    return [0, 1, -1, 2, 7, 2**bits - 1, -(2**bits)]


NUMERALS = [
    "1",
    " -7 ",
    "127",
    "128",
    "-32769",
    "2147483648",
    "9223372036854775808",
    "2.50",
    ".5",
    "1e3",
    "NaN",
    "true",
]
POOLS = {
    "tinyint": (pa.int8(), around(7)),
    "smallint": (pa.int16(), [*around(15), 128, -129]),
    "int": (pa.int32(), [*around(31), 128, 32768, -32769]),
    "bigint": (pa.int64(), [*around(63), 128, 2**31, -(2**31) - 1, 2**53 + 1]),
    "double": (pa.float64(), [*data.DOUBLES, 127.9, 2147483647.5, -2147483648.9, 2.0**63, 99999999.995, 1e39]),
    "boolean": (pa.bool_(), [True, False]),
    "date": (pa.date32(), data.DATES),
    "timestamp": (data.TIME, [*data.TIMES, dt.datetime(2100, 1, 1, tzinfo=data.UTC)]),
    "string": (pa.string(), [*NUMERALS, "2024-02-29", "2023-02-29", "2024-03-10 02:30:00", *data.STRINGS[:12], "😀"]),
}
# The types that XDM lacks are made from others. `{}` is the column's suffix.
MADE = {
    "float": "CAST(double_{} AS FLOAT)",
    "decimal(10,2)": "try_cast(double_{} AS DECIMAL(10,2))",
    "decimal(20,0)": "CAST(bigint_{} AS DECIMAL(20,0))",
    "decimal(38,18)": "CAST(bigint_{} AS DECIMAL(38,18))",
    "binary": "CAST(string_{} AS BINARY)",
    "interval day to second": "(timestamp_{} - TIMESTAMP'2024-03-10 07:00:00Z')",
}
TYPES = [*POOLS, *MADE]
ROWS = 200


def table():
    """Each type has the columns `<type>_a` and `<type>_b`, which pair its values with each other and with null."""
    columns = {"id": pa.array(range(ROWS), pa.int64())}
    for name, (kind, values) in POOLS.items():
        pool = [*values, None]
        columns[f"{name}_a"] = pa.array([pool[row % len(pool)] for row in range(ROWS)], kind)
        columns[f"{name}_b"] = pa.array([pool[(row + row // len(pool)) % len(pool)] for row in range(ROWS)], kind)
    ints = [[], None, [None], [1, 2, 2], [2**31 - 1, None, -(2**31)]]
    columns["ints_a"] = pa.array([ints[row % 5] for row in range(ROWS)], pa.list_(pa.int32()))
    columns["ints_b"] = pa.array([ints[row // 5 % 5] for row in range(ROWS)], pa.list_(pa.int32()))
    maps = [[], None, [("1", None)], [("", 1), ("a", 2)]]
    columns["pairs"] = pa.array([maps[row % 4] for row in range(ROWS)], pa.map_(pa.string(), pa.int32()))
    columns["nested"] = pa.array(
        [[None, {"b": None}, {"b": 1}][row % 3] for row in range(ROWS)], pa.struct([("b", pa.int32())])
    )
    return pa.table(columns)


def column(kind, suffix="a"):
    return MADE[kind].format(suffix) if kind in MADE else f"{kind}_{suffix}"


WHOLE = ["tinyint", "int", "bigint"]
NUMBERS = [*WHOLE, "double", "decimal(10,2)"]
ORDERED = ["bigint", "double", "string", "timestamp"]
# The names in the table of functions, the types to call them with, and the call. In the call, `{f}` is the name, and
# `{a}` and `{b}` are two columns of the type.
CALLS = {
    "Conditions": [
        ("AND OR", ["boolean"], "{a} {f} {b}"),
        ("NOT", ["boolean"], "NOT {a}"),
        ("= < <= > >= <=>", ORDERED, "{a} {f} {b}"),
        ("IN", ORDERED, "{a} IN ({b}, NULL)"),
        ("isnull isnotnull", ["double", "ints"], "{f}({a})"),
        ("CASE", ORDERED, "CASE WHEN boolean_a THEN {a} WHEN boolean_b THEN {b} END"),
        ("if", ORDERED, "if(boolean_a, {a}, {b})"),
        ("nullif coalesce nvl greatest least", ORDERED, "{f}({a}, {b})"),
    ],
    "Numbers": [
        ("+ - * / %", NUMBERS, "{a} {f} {b}"),
        ("try_add try_subtract try_multiply try_divide pmod", NUMBERS, "{f}({a}, {b})"),
        ("div & ^", WHOLE, "{a} {f} {b}"),
        ("negative abs round bround floor ceil", NUMBERS, "{f}({a})"),
        ("round bround", NUMBERS, "{f}({a}, 1)"),
        ("round bround", WHOLE, "{f}({a}, -1)"),
        ("acos asin atan cbrt cos cosh cot exp expm1 isnan ln log10 log1p log2 rint", ["double"], "{f}({a})"),
        ("signum sin sinh sqrt tan tanh degrees radians", ["double"], "{f}({a})"),
        ("atan2 hypot log nanvl pow", ["double"], "{f}({a}, {b})"),
        ("shiftleft shiftright", ["int", "bigint"], "{f}({a}, int_b)"),
    ],
    "Strings": [
        ("LIKE ILIKE RLIKE", ["string"], "{a} {f} '%a_'"),
        (
            "contains startswith endswith concat find_in_set levenshtein instr locate replace",
            ["string"],
            "{f}({a}, {b})",
        ),
        ("trim rtrim ascii crc32 hex initcap length lower md5 reverse sha1 soundex upper", ["string"], "{f}({a})"),
        ("hash", ORDERED, "hash({a})"),
        ("split regexp_extract_all regexp_extract", ["string"], "{f}({a}, '([0-9])')"),
        ("regexp_replace translate concat_ws", ["string"], "{f}({a}, '2', '-')"),
        ("get_json_object", ["string"], "{f}({a}, '$')"),
        ("sha2", ["string"], "sha2({a}, 256)"),
        ("lpad rpad", ["string"], "{f}({a}, tinyint_b, {b})"),
        ("repeat", ["string"], "repeat({a}, tinyint_b)"),
        ("substring", ["string"], "substring({a}, int_a, int_b)"),
        ("substring_index", ["string"], "substring_index({a}, '2', tinyint_b)"),
    ],
    "Dates and times": [
        ("year quarter month weekofyear day dayofweek dayofyear weekday last_day", ["date", "timestamp"], "{f}({a})"),
        ("hour minute second unix_timestamp unix_seconds unix_millis unix_micros", ["timestamp"], "{f}({a})"),
        *[("date_trunc", ["timestamp"], f"date_trunc('{unit}', {{a}})") for unit in ["hour", "day", "week", "year"]],
        ("date_format", ["timestamp"], "date_format({a}, 'yyyy-MM-dd HH:mm:ss.SSS')"),
        ("from_unixtime", ["int"], "from_unixtime({a})"),
        ("timestampdiff", ["timestamp"], "timestampdiff(HOUR, {a}, {b})"),
        ("-", ["timestamp"], "CAST({a} - {b} AS BIGINT)"),
        ("+", ["timestamp"], "unix_micros({a} + INTERVAL 90 MINUTES)"),
        ("timestampadd", ["timestamp"], "unix_micros(timestampadd(HOUR, 5, {a}))"),
        ("add_months date_add date_sub", ["date"], "datediff({f}({a}, smallint_b), {b})"),
        ("datediff", ["date"], "datediff({a}, {b})"),
        ("from_utc_timestamp to_utc_timestamp", ["timestamp"], "unix_micros({f}({a}, 'Europe/Paris'))"),
        ("trunc", ["date"], "trunc({a}, 'month')"),
    ],
    "Structs, arrays and maps": [
        ("a.b", ["int"], "nested.b"),
        ("a[0]", ["ints"], "{a}[int_b]"),
        ("a['k']", ["string"], "pairs[{a}]"),
        # The least int as an index crashes plain Spark's JVM.
        ("element_at try_element_at", ["ints"], "{f}({a}, nullif(smallint_b, 0))"),
        ("element_at try_element_at", ["string"], "{f}(pairs, {a})"),
        ("size array_size array_sort array_distinct array_max array_min sort_array", ["ints"], "{f}({a})"),
        ("size map_keys map_values", ["int"], "{f}(pairs)"),
        ("struct array", ORDERED, "{f}({a}, {b})"),
        ("map", ORDERED, "map('a', {a}, 'b', {b})"),
        ("map_from_arrays", ["int"], "map_from_arrays(array('a', string(id)), array({a}, {b}))"),
        ("sequence", ["int"], "sequence({a} % 5, {b} % 5)"),
        ("transform filter exists forall", ["ints"], "{f}({a}, x -> x > 1)"),
        ("aggregate", ["ints"], "aggregate({a}, 0, (total, x) -> total + x)"),
        ("zip_with", ["ints"], "zip_with({a}, {b}, (x, y) -> x - y)"),
        ("array_contains array_position array_remove", ["ints"], "{f}({a}, int_b)"),
        ("array_except array_intersect array_union arrays_overlap", ["ints"], "{f}({a}, {b})"),
        ("array_join", ["string"], "array_join(array({a}, {b}), ',')"),
        ("flatten", ["ints"], "flatten(array({a}, {b}))"),
        ("slice", ["ints"], "slice({a}, 2, 9)"),
    ],
    # A sum of floats depends on its order, so sums are of values that add up exactly.
    "Aggregates": [
        ("count min max approx_count_distinct", ["bigint", "string", "timestamp"], "{f}({a})"),
        ("count_if bool_and bool_or", ["boolean"], "{f}({a})"),
        ("sum try_sum avg", ["int", "decimal(10,2)", "decimal(20,0)"], "{f}({a})"),
        ("sum try_sum", ["bigint"], "{f}(greatest({a}, 0))"),
        ("min_by max_by", ORDERED, "{f}({a}, id)"),
        ("first last mode", ["int"], "{f}(floor(sqrt(id)))"),
        ("collect_list collect_set", ["bigint", "string"], "sort_array({f}({a}))"),
        ("stddev stddev_pop variance var_pop kurtosis", ["tinyint"], "round({f}({a}), 5)"),
        ("corr", ["tinyint"], "round(corr({a}, {b}), 5)"),
        ("percentile percentile_approx", ["int"], "{f}({a}, 0)"),
        ("median", ["int"], "median({a})"),
    ],
    "Window functions": [
        ("rank dense_rank percent_rank cume_dist", ORDERED, "{f}() OVER (ORDER BY {a} DESC)"),
        ("row_number", ORDERED, "row_number() OVER (ORDER BY {a}, id)"),
        ("ntile", ORDERED, "ntile(7) OVER (PARTITION BY {a} ORDER BY id)"),
        ("nth_value lag lead", ORDERED, "{f}({a}, 2) OVER (PARTITION BY boolean_a ORDER BY id)"),
    ],
}
# Every pair of types is cast, and tests/test_plans.py has those that are a DataFrame's methods.
ELSEWHERE = {"CAST", "try_cast", "na.drop", "window", "pivot"}


def pushed_names(kind):
    """A unit test holds the manual's rows to the core's table of functions."""
    row = re.search(rf"^\| {kind} \| (`.*)", (ROOT / "docs/guide/pushdown.md").read_text(), re.M)[1]
    return [name for name in re.findall("`(.*?)`", row) if name not in ELSEWHERE]


def calls_of(kind, name):
    forms = [(types, call) for names, types, call in CALLS[kind] if name in names.split()]
    each = itertools.chain.from_iterable(zip(types, itertools.repeat(call)) for types, call in forms)
    return [call.format(f=name, a=column(one), b=column(one, "b")) for one, call in each]
