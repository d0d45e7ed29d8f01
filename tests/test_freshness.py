"""What is remembered of a load, and when it is dropped."""

import pytest

from support import data
from support.checks import ROUTES, every_route, ids, plan, read, write
from support.emulator import unique

job_routes = pytest.mark.parametrize("route", ["copy", "ctas"])


@pytest.fixture(autouse=True)
def uncached(spark):
    yield
    spark.catalog.clearCache()


def view_of(frame):
    name = unique()
    frame.createTempView(name)
    return name


@job_routes
def test_two_loads_keep_their_own_rows(spark, emulator, route):
    dataset = emulator.load(data.numbers(3))
    before = read(spark, dataset, route)
    assert len(before.collect()) == 3
    emulator.load(data.numbers(11, 10), into=dataset)
    after = read(spark, dataset, route)
    assert [row.id for row in after.subtract(before).collect()] == [10]
    assert len(after.repartition(2).union(before.repartition(2)).collect()) == 7


@every_route
def test_a_view_that_overwrites_itself_sees_its_own_writes(spark, emulator, route):
    dataset = emulator.load(data.numbers(1).select(["id"]))
    view = view_of(read(spark, dataset, route))
    for _ in range(2):
        spark.sql(f"INSERT OVERWRITE {view} SELECT id + 1 FROM {view}")
    assert emulator.stored(dataset) == ids(spark.table(view)) == [2]


@pytest.mark.parametrize("route", ["interactive", "copy"])
def test_a_write_reaches_every_load_of_its_dataset_and_no_other(spark, emulator, route):
    dataset, other = emulator.load(data.numbers(1)), emulator.load(data.numbers(1))
    query = f"SELECT a.id FROM {dataset.name.upper()} a LEFT JOIN {other.name} b ON false"
    inner = view_of(read(spark, dataset, route))
    frames = [
        read(spark, dataset, route),
        read(spark, dataset, route, schema="id long").cache(),
        read(spark, None, route, query=query).cache(),
        spark.sql(f"SELECT id FROM range(9) WHERE id IN (SELECT id FROM {inner})").cache(),
        spark.read.options(**ROUTES[route]).table(f"aep.prod.{dataset.name}").cache(),
    ]
    bystander = read(spark, other, route).cache()
    assert [ids(frame) for frame in [*frames, bystander]] == [[0]] * 6
    write(spark.range(1, 2), dataset)
    assert [ids(frame) for frame in frames] == [[0, 1]] * 5
    emulator.clear_log()
    assert ids(frames[1]) == [0, 1] and ids(bystander) == [0] and not emulator.log()


@pytest.mark.parametrize("cached", [False, True])
@pytest.mark.parametrize("how", ["sql", "api", "catalog", "query"])
@pytest.mark.exhaustive(every=3)
def test_a_refresh_shows_what_others_wrote(spark, emulator, how, cached):
    dataset = emulator.load(data.numbers(1))
    query = f"SELECT id FROM (SELECT * FROM {dataset.name})"
    frame = read(spark, None, "copy", query=query) if how == "query" else read(spark, dataset, "copy")
    view = view_of(frame.cache() if cached else frame)
    assert ids(spark.table(view)) == [0]
    emulator.load(data.numbers(2, 1), into=dataset)
    assert ids(spark.table(view)) == [0]
    if how == "api":
        spark.catalog.refreshTable(view)
    else:
        spark.sql(f"REFRESH TABLE {f'aep.prod.{dataset.name}' if how == 'catalog' else view}")
    assert ids(spark.table(view)) == ids(frame) == [0, 1]


def test_a_cached_table_is_used_and_follows_inserts(spark, emulator):
    dataset = emulator.load(data.numbers(1))
    table = f"aep.prod.{dataset.name}"
    spark.sql(f"CACHE TABLE {table}")
    derived = spark.table(table).where("id < 9").cache()
    emulator.clear_log()
    assert ids(spark.table(table)) == ids(derived) == [0] and not emulator.log("^SQL")
    assert spark.catalog.isCached(table) and "InMemory" in plan(spark.table(table))
    spark.sql(f"INSERT INTO {table} VALUES (1, 1)")
    assert ids(spark.table(table)) == ids(derived) == [0, 1]
    spark.sql(f"UNCACHE TABLE {table}")
    assert not spark.catalog.isCached(table)


def test_a_write_renews_the_size_that_joins_are_planned_by(spark, emulator):
    dataset = emulator.load(data.numbers(1))
    frame = read(spark, dataset)
    write(spark.range(5000), dataset)
    assert frame.select("*")._jdf.queryExecution().optimizedPlan().stats().sizeInBytes() > 5000 * 8
