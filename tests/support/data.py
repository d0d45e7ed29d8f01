"""Seeded tables, made with pyarrow."""

import datetime as dt
import json
import random

import pyarrow as pa

UTC = dt.timezone.utc
TIME = pa.timestamp("ms", "UTC")
STRINGS = ["", " ", "a", "A", "ab", "b", "it's", "''", "\\", "a\\b", "%", "_", "a%", "$1", "${x}", ";", "--", "/*"]
STRINGS += [
    '"',
    "NULL",
    "null",
    "(1,2)",
    "{}",
    "😀",
    "é",
    "Имя",
    "a\nb",
    "\t",
    "\x00",
    "\uffff",
    "a longer text, 😀 'q'",
]
DOUBLES = [0.0, -0.0, 1.0, -1.5, 0.1, 2.5, 1e300, 5e-324, 6.1594845e7, float("nan"), float("inf"), float("-inf")]
LONGS = [0, 1, -1, 7, 100, 2**31, 2**53 + 1, 2**63 - 1, -(2**63)]
INTS = [0, 1, -1, 2, 3, 7, 16, 100, 2**31 - 1, -(2**31)]
DATES = [
    dt.date(*day) for day in [(1, 1, 1), (1582, 10, 10), (1969, 12, 31), (2020, 12, 31), (2024, 2, 29), (9999, 12, 31)]
]
TIMES = [
    dt.datetime(*time, tzinfo=UTC)
    for time in [
        (1, 1, 1),
        (1883, 11, 18, 16, 59),
        (1969, 12, 31, 23, 59, 59, 999000),
        (2024, 3, 10, 2, 30),  # No such local time in New York.
        (2024, 3, 10, 7, 0),
        (2024, 11, 3, 5, 30),  # The same local time there as the next.
        (2024, 11, 3, 6, 30),
        (9999, 12, 31, 23, 59, 59, 999000),
    ]
]
POOLS = {
    pa.string(): STRINGS,
    pa.float64(): DOUBLES,
    pa.int64(): LONGS,
    pa.int32(): INTS,
    pa.int16(): [0, 1, -3, 32767, -32768],
    pa.int8(): [0, 1, -3, 127, -128],
    pa.bool_(): [True, False],
    pa.date32(): DATES,
    TIME: TIMES,
}
SCALARS = list(zip(["s", "d", "l", "i", "h", "y", "b", "day", "t"], POOLS))
ODD_NAMES = [("order", pa.int32()), ("x y", pa.string()), ("a.b", pa.int32()), ("Имя", pa.string())]
AWKWARD = pa.schema(
    [
        ("id", pa.int64()),
        *SCALARS,
        *ODD_NAMES,
        ("n", pa.struct([*SCALARS, ("deep", pa.struct(ODD_NAMES))])),
        ("items", pa.list_(pa.struct([*SCALARS, ("tags", pa.list_(pa.string()))]))),
        ("grid", pa.list_(pa.list_(pa.int32()))),
        ("identityMap", pa.map_(pa.string(), pa.list_(pa.struct([("id", pa.string()), ("primary", pa.bool_())])))),
    ]
)


def value(rng, kind):
    if rng.random() < 0.2:
        return None
    if pa.types.is_struct(kind):
        return {} if rng.random() < 0.1 else {field.name: value(rng, field.type) for field in kind}
    if pa.types.is_map(kind):
        return [(key, value(rng, kind.item_type)) for key in rng.sample(STRINGS, rng.randrange(3))]
    if pa.types.is_list(kind):
        return [value(rng, kind.value_type) for _ in range(rng.randrange(4))]
    return rng.choice(POOLS[kind])


def awkward(rows=400, seed=1):
    """Every XDM type at several depths, with nulls everywhere and values that are hard to carry."""
    rng = random.Random(seed)
    made = [{**{field.name: value(rng, field.type) for field in AWKWARD}, "id": row} for row in range(rows)]
    return pa.Table.from_pylist(made, AWKWARD)


def numbers(stop, start=0, text=0):
    """Ids, a key with nulls, and with `text`, a string of that many random characters."""
    rng = random.Random(start)
    ids = range(start, stop)
    columns = {"id": pa.array(ids, pa.int64()), "k": pa.array([n % 10 or None for n in ids], pa.int32())}
    if text:
        columns["text"] = pa.array([rng.randbytes(text // 2).hex() for _ in ids], pa.string())
    return pa.table(columns)


def random_type(rng, depth):
    choice = rng.randrange(5 if depth < 3 else 2)
    if choice == 2:
        return pa.list_(random_type(rng, depth + 1))
    if choice == 3:
        return pa.map_(pa.string(), random_type(rng, depth + 1))
    return random_struct(rng, depth + 1) if choice == 4 else rng.choice(list(POOLS))


def random_struct(rng, depth):
    # The bitmap of nulls has a word for each 64 fields.
    if depth < 2 and rng.random() < 0.3:
        return pa.struct([(f"f{n}", rng.choice(list(POOLS))) for n in range(rng.choice([63, 64, 65, 129]))])
    return pa.struct([(f"f{n}", random_type(rng, depth)) for n in range(rng.randint(1, 5))])


def random_table(rng):
    # An array's bitmap has the same words.
    schema = pa.schema([*random_struct(rng, 0), ("long", pa.list_(random_type(rng, 2)))])
    rows = [{field.name: value(rng, field.type) for field in schema} for _ in range(40)]
    for row, length in zip(rows, [63, 64, 65, 130]):
        row["long"] = [value(rng, schema.field("long").type.value_type) for _ in range(length)]
    return pa.Table.from_pylist(rows, schema)


def retail_events():
    """Made-up retail events as JSON Lines: one for each store and week."""
    rng = random.Random(1)
    for store in range(1, 46):
        size = rng.randrange(30_000, 220_000)
        for week in range(104):
            day = dt.date(2024, 1, 5) + dt.timedelta(weeks=week)
            is_holiday = day.month == 12 and day.day > 17
            retail = {
                "store": store,
                "storeType": "A" if size > 150_000 else "B" if size > 80_000 else "C",
                "storeSize": size,
                "temperature": round(rng.uniform(10, 95), 1),
                "isHoliday": is_holiday,
                "weeklySales": round(size * rng.gauss(8, 0.6) * (1.4 if is_holiday else 1), 2),
            }
            event = {"_id": f"{store}-{week}", "eventType": "sales", "timestamp": f"{day}T18:00:00Z", "_retail": retail}
            yield json.dumps(event) + "\n"
