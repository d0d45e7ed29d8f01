"""`mergeSchema` and ALTER TABLE … ADD COLUMNS."""

from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest

from support.checks import fails, read, write
from support.emulator import Dataset, unique

FIRST = "SELECT 1L AS id, named_struct('a', 1) AS s, array(named_struct('a', 1)) AS l"
GROWN = """SELECT 2L AS id, named_struct('a', 2, 'b', 'x') AS s, array(named_struct('a', 2, 'b', true)) AS l,
    map('k', 0.5d) AS score"""
XED = {"Accept": "application/vnd.adobe.xed+json; version=1"}


def create(spark, emulator, sql=FIRST, **options):
    name = unique()
    write(spark.sql(sql), create_dataset=name, **options)
    return Dataset(next(iter(emulator.named(name))), name, "")


def schema_of(emulator, dataset):
    schema = emulator.api("GET", f"catalog/dataSets/{dataset.id}")[dataset.id]["schemaRef"]["id"]
    return emulator.api("GET", f"schemaregistry/tenant/schemas/{schema.rsplit('/')[-1]}", headers=XED)


def rows(frame):
    return [row.asDict(recursive=True) for row in frame.orderBy("id").collect()]


@pytest.mark.parametrize("kind", ["adhoc", "profile", "spelt out"])
def test_a_write_adds_its_new_fields_at_any_depth(spark, emulator, spark_log, kind):
    if kind == "spelt out":
        dataset = emulator.load(pa.Table.from_pylist(rows(spark.sql(FIRST))))
    else:
        dataset = create(spark, emulator, xdm_class=kind)
    with fails("`s.b` is not in the schema", "merge-schema"):
        write(spark.sql(GROWN), dataset)
    write(spark.sql(GROWN), dataset, mergeSchema=True)
    frame = read(spark, dataset).select("_emulator.*" if kind == "profile" else "*")
    old = {"id": 1, "s": {"a": 1, "b": None}, "l": [{"a": 1, "b": None}], "score": None}
    assert rows(frame) == [old, *rows(spark.sql(GROWN))]
    assert "s.b` (string)" in spark_log() and "cannot be undone" in spark_log()
    emulator.clear_log()
    write(spark.sql(GROWN), dataset, mergeSchema=True)
    assert len(emulator.log("schemaregistry")) == 1


def test_a_field_group_that_another_schema_uses_stays_as_it_is(spark, emulator):
    dataset = create(spark, emulator, xdm_class="profile")
    other = emulator.dataset_of({"allOf": schema_of(emulator, dataset)["allOf"]})
    before = spark.table(f"aep.prod.{other.name}").schema
    emulator.faults({"on": "^PATCH", "do": "lose-reply", "times": 1})
    write(spark.sql(GROWN), dataset, mergeSchema=True)
    assert spark.table(f"aep.prod.{other.name}").schema == before
    assert len(schema_of(emulator, dataset)["allOf"]) == 3


def test_a_class_that_another_schema_uses_is_not_changed(spark, emulator):
    dataset = create(spark, emulator)
    emulator.dataset_of({"allOf": schema_of(emulator, dataset)["allOf"]})
    with fails("would change too"):
        write(spark.sql(GROWN), dataset, mergeSchema=True)


@pytest.mark.parametrize(
    ("columns", "words"),
    [("1 AS new, array(1) AS id", "`id`"), ("NULL AS new", "Cast it"), ("1 AS `a b`", "only names of letters")],
)
def test_a_frame_that_would_still_be_refused_adds_nothing(spark, emulator, columns, words):
    dataset = create(spark, emulator, xdm_class="profile")
    emulator.clear_log()
    with fails(words):
        write(spark.sql(f"SELECT {columns}"), dataset, mergeSchema=True)
    assert not emulator.log("^(PATCH|POST)")


def test_alter_table_adds_columns_and_refuses_the_rest(spark, emulator):
    table = f"aep.prod.{create(spark, emulator).name}"
    spark.sql(f"ALTER TABLE {table} ADD COLUMNS (note VARCHAR(9) COMMENT 'Why', s.b DATE, l.element.b INT)")
    types = ["bigint", "struct<a:int,b:date>", "array<struct<a:int,b:int>>", "string"]
    assert [kind for _, kind in spark.table(table).dtypes] == types
    assert spark.table(table).schema["note"].metadata == {"comment": "Why"}
    spark.sql(f"INSERT INTO {table} (id, note) VALUES (2, 'new')")
    assert [row["note"] for row in rows(spark.table(table))] == [None, "new"]
    changes = {"ADD COLUMN x INT NOT NULL": "NOT NULL", "ADD COLUMN x INT FIRST": "FIRST", "DROP COLUMN s": "Delete"}
    for change, word in changes.items():
        with fails(word):
            spark.sql(f"ALTER TABLE {table} {change}")


def test_a_standard_schema_takes_columns_only_in_its_tenants_struct(spark, emulator):
    table = f"aep.prod.{create(spark, emulator, xdm_class='profile').name}"
    with fails("inside the struct `_emulator`"):
        spark.sql(f"ALTER TABLE {table} ADD COLUMNS (x INT)")
    spark.sql(f"ALTER TABLE {table} ADD COLUMNS (_emulator.x INT)")
    assert spark.table(table).select("_emulator.x").first() == (None,)


def test_a_flat_frame_grows_the_tenants_struct_that_the_schema_itself_defines(spark, emulator):
    dataset = emulator.event_dataset("_emulator", {"note": {"type": "string"}})
    write(spark.sql("SELECT '1' AS _id, now() AS timestamp, 'a' AS note, 'b' AS extra"), dataset, mergeSchema=True)
    table = spark.table(f"aep.prod.{dataset.name}")
    assert table.first()["_emulator"].asDict() == {"note": "a", "extra": "b"}
    assert not {"note", "extra"} & set(table.columns)


def test_a_struct_that_is_written_to_a_map_grows_the_maps_values(spark, emulator):
    dataset = create(spark, emulator, "SELECT 1L AS id, map('k', named_struct('a', 1)) AS m")
    write(
        spark.sql("SELECT 2L AS id, named_struct('j', named_struct('a', 2, 'b', 'x')) AS m"), dataset, mergeSchema=True
    )
    assert read(spark, dataset).where("id = 2").first().m["j"].asDict() == {"a": 2, "b": "x"}


@pytest.mark.parametrize("kind", ["adhoc", "profile"])
def test_two_writers_that_add_one_name_in_two_cases_make_one_field(spark, emulator, kind):
    dataset = create(spark, emulator, "SELECT 1L AS id", xdm_class=kind)
    emulator.clear_log()
    # Both have read the schema before either patch is applied.
    emulator.faults({"on": "^PATCH .*schemaregistry", "do": "delay", "seconds": 1.5, "times": 2})
    frames = [spark.sql("SELECT 2L AS id, 20 AS score"), spark.sql("SELECT 3L AS id, 30 AS Score")]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda frame: write(frame, dataset, mergeSchema=True), frames))
    table = spark.table(f"aep.prod.{dataset.name}").select("_emulator.*" if kind == "profile" else "*")
    assert [name.lower() for name in table.columns] == ["id", "score"]
    assert [tuple(row) for row in table.sort("id").collect()] == [(1, None), (2, 20), (3, 30)]


@pytest.mark.parametrize("kind", ["adhoc", "profile"])
def test_a_registry_that_cannot_test_its_version_still_gains_the_field(spark, emulator, kind):
    dataset = create(spark, emulator, "SELECT 1L AS id", xdm_class=kind)
    emulator.faults({"on": "^PATCH .*schemaregistry", "do": "status", "status": 400})
    write(spark.sql("SELECT 2L AS id, 20 AS score"), dataset, mergeSchema=True)
    assert [row["score"] for row in rows(read(spark, dataset).select("_emulator.*" if kind == "profile" else "*"))] == [
        None,
        20,
    ]


def test_alter_table_takes_only_what_already_holds(spark, emulator):
    table = f"aep.prod.{create(spark, emulator, 'SELECT 1 AS n', description='Why').name}"
    spark.sql(f"COMMENT ON TABLE {table} IS 'Why'")
    with fails("cannot change a dataset's `description`"):
        spark.sql(f"COMMENT ON TABLE {table} IS 'Why not'")
    with fails("`n` from integer to long"):
        spark.sql(f"ALTER TABLE {table} ALTER COLUMN n TYPE BIGINT")
