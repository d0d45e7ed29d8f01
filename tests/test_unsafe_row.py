"""The parser of Spark's rows, on random schemas: what Spark laid out must be what pyarrow finds in the files."""

import os
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support import data
from support.checks import write

CASES = int(os.environ.get("AEP_SCHEMAS", 12))


def random_type(rng, depth):
    choice = rng.randrange(5 if depth < 3 else 2)
    if choice == 2:
        return pa.list_(random_type(rng, depth + 1))
    if choice == 3:
        return pa.map_(pa.string(), random_type(rng, depth + 1))
    return random_struct(rng, depth + 1) if choice == 4 else rng.choice(list(data.POOLS))


def random_struct(rng, depth):
    # The bitmap of nulls has a word for each 64 fields.
    if depth < 2 and rng.random() < 0.3:
        return pa.struct([(f"f{n}", rng.choice(list(data.POOLS))) for n in range(rng.choice([63, 64, 65, 129]))])
    return pa.struct([(f"f{n}", random_type(rng, depth)) for n in range(rng.randint(1, 5))])


def spelled(table):
    """As text, which tells the zeros apart and makes NaN equal to itself."""
    return sorted(map(repr, table.to_pylist()))


@pytest.mark.parametrize("seed", range(CASES))
def test_random_rows_are_written_as_spark_holds_them(spark, emulator, seed):
    rng = random.Random(seed)
    # An array's bitmap has the same words.
    schema = pa.schema([*random_struct(rng, 0), ("long", pa.list_(random_type(rng, 2)))])
    rows = [{field.name: data.value(rng, field.type) for field in schema} for _ in range(40)]
    for row, length in zip(rows, [63, 64, 65, 130]):
        row["long"] = [data.value(rng, schema.field("long").type.value_type) for _ in range(length)]
    table = pa.Table.from_pylist(rows, schema)
    dataset = emulator.empty(table)
    write(spark.read.parquet(dataset.path).repartition(2), dataset)
    stored = pa.concat_tables(pq.read_table(path).cast(schema) for path in emulator.files(dataset))
    assert spelled(stored) == spelled(table)
