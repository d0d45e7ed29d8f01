"""Seeded sequences of what people do in one session, against a model of lists.

Each step draws its way in at random. AEP_MODEL sets the number of steps.
"""

import collections
import functools
import itertools
import os
import random
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

import aep_spark
from support import ways, writers
from support.checks import ROUTES, read, write
from support.emulator import unique

STEPS = int(os.environ.get("AEP_MODEL", 80))
EPISODE = 40
WEIGHTS = {"load": 3, "collect": 3, "cache": 2, "uncache": 1, "self_join": 1, "combine": 3, "append": 1, "insert": 1}
WEIGHTS |= {"overwrite": 1, "rewrite": 1, "outside_append": 4, "compact": 1, "refresh": 1, "stream": 1}
WEIGHTS |= {"read_afresh": 2, "replace": 2}
RACING_WEIGHTS = {"race": 8, "load": 1, "collect": 1, "compact": 1}
RACERS = ["append", "overwrite", "overwrite", "rewrite", "rewrite", "keyed", "ignore", "replace", "replace", "delete"]
REST = "^(GET|PUT|POST)"
RACING_FAULTS = [
    *({"on": on, "do": "delay", "seconds": 0.4, "chance": 0.5} for on in ["^PUT", "=COMPLETE", "=ABORT", "^INGEST"]),
    {"on": "POST .*/import/batches$", "do": "delay", "seconds": 0.4, "chance": 0.5},
    {"on": "GET .*/batches", "do": "delay", "seconds": 0.2, "chance": 0.3},
    *({"on": REST, "do": fault, "chance": 0.08} for fault in ["cut", "lose-reply"]),
    {"on": REST, "do": "status", "status": 503, "chance": 0.08},
]


@dataclass
class Table:
    dataset: object
    rows: list
    # What a stream's sink must hold, once the stream has begun.
    streamed: list = None
    sink: object = None


@dataclass
class Load:
    """What docs/guide/freshness.md says is remembered of a load."""

    table: Table
    route: str
    frame: object
    view: str = field(default_factory=unique)
    cached: bool = False
    remembered: list = None
    # The states that the load's other jobs may have seen.
    earlier: list = field(default_factory=list)
    # Whether the dataset has changed since the load first remembered something.
    has_missed_a_change: bool = False

    @property
    def has_jobs(self):
        return self.route in ["copy", "ctas", "export"]

    def forget(self):
        self.remembered, self.earlier, self.has_missed_a_change = None, [], False

    def allowed(self):
        return [self.remembered] if self.remembered is not None else [self.table.rows, *self.earlier]

    def gave(self, rows):
        if self.has_jobs or self.cached:
            self.remembered = rows


def rows_of(frame):
    """Through a new DataFrame object, since one that has run keeps its physical plan."""
    return sorted(row[0] for row in frame.select("*").collect())


def rows_by_pandas(frame):
    return sorted(aep_spark.to_pandas(frame.select("*")).iloc[:, 0])


def rows_by_reader(frame):
    return sorted(aep_spark.arrow_reader(frame.select("*")).read_all().column(0).to_pylist())


class World:
    def __init__(self, spark, emulator, folder, rng):
        self.spark, self.emulator, self.folder, self.rng = spark, emulator, folder, rng
        self.numbers = itertools.count()
        self.tables = [Table(emulator.load(pa.table({"id": rows})), rows) for rows in [self.fresh(), self.fresh()]]
        self.loads = []
        self.drivers, self.outcomes = [functools.partial(writers.run, spark)] * 3, collections.Counter()
        self.load()

    def fresh(self):
        return list(itertools.islice(self.numbers, self.rng.randint(1, 3)))

    def pick(self):
        return self.rng.choice(self.loads[-4:])

    def state(self, load):
        """The rows that a whole scan of a load must give, which is about to run."""
        if len({tuple(rows) for rows in load.allowed()}) > 1:
            self.collect(load)
        rows = load.allowed()[0]
        load.gave(rows)
        return rows

    def forget(self, table):
        for load in self.loads:
            if load.table is table:
                load.forget()

    def changed(self, table, added, kept=True):
        table.rows = sorted(table.rows * kept + added)
        if table.streamed is not None:
            table.streamed += added
        assert self.emulator.stored(table.dataset) == table.rows

    def load(self):
        table, route = self.rng.choice(self.tables), self.rng.choice(list(ROUTES))
        if self.loads and self.rng.random() < 0.5:
            table, route = self.loads[-1].table, self.loads[-1].route
        load = Load(table, route, None)
        if self.rng.random() < 0.5:
            load.frame = read(self.spark, table.dataset, route)
            load.frame.createTempView(load.view)
        else:
            options = ways.clause({"dataset-id": table.dataset.id, **ROUTES[route]})
            self.spark.sql(f"CREATE TEMPORARY VIEW {load.view} USING aep OPTIONS ({options})")
            load.frame = self.spark.table(load.view)
        self.loads.append(load)

    def read_afresh(self):
        table, way = self.pick().table, self.rng.choice(list(ways.READS))
        route = self.rng.choice(["interactive", "copy", "ctas"])
        assert ways.READS[way](self.spark, table.dataset, ROUTES[route]) == table.rows, way

    def collect(self, load=None):
        load = load or self.pick()
        frame = self.rng.choice([load.frame, self.spark.table(load.view), self.spark.sql(f"TABLE {load.view}")])
        rows = self.rng.choice([rows_of, rows_by_pandas, rows_by_reader])(frame)
        assert rows in load.allowed()
        load.gave(rows)

    def cache(self):
        load = self.pick()
        load.frame.cache()
        load.cached = True

    def uncache(self):
        load = self.pick()
        load.frame.unpersist(blocking=True)
        load.cached = False
        if not load.has_jobs:
            load.forget()

    def self_join(self):
        load = self.pick()
        if load.has_jobs and not load.cached:
            load.earlier.append(load.table.rows)
            allowed = load.allowed() + load.earlier
        else:
            allowed = [self.state(load)]
        squared = [sorted(a for a in rows for b in rows if a == b) for rows in allowed]
        assert rows_of(load.frame.join(load.frame, "id")) in squared

    def combine(self):
        one, other = self.pick(), self.pick()
        left, right = self.state(one), self.state(other)
        assert rows_of(one.frame.repartition(2).union(other.frame.repartition(2))) == sorted(left + right)
        assert rows_of(one.frame.subtract(other.frame)) == sorted(set(left) - set(right))

    def append(self, mode="append"):
        table, rows = self.rng.choice(self.tables), self.fresh()
        source, way = self.emulator.load(pa.table({"id": rows})), self.rng.choice(list(ways.WRITES))
        ways.WRITES[way](self.spark, source, table.dataset, {}, mode == "overwrite")
        self.changed(table, rows, kept=mode == "append")
        self.forget(table)

    def overwrite(self):
        self.append("overwrite")

    def replace(self):
        """Takes the ids from some number on, which may or may not be whole batches."""
        table, rows = self.pick().table, self.fresh()
        least, name = min(self.rng.choice(table.rows or rows), rows[0]), f"aep.prod.{table.dataset.name}"
        frame, condition = self.spark.range(rows[0], rows[-1] + 1), f"id >= {least}"
        sides = [{id >= least for id in batch} for batch in self.emulator.stored_by_batch(table.dataset)]
        way = self.rng.choice(["option", "writeTo", "DELETE"])
        # The model has no stream that lacks a reverted batch.
        way = "option" if way == "DELETE" and table.sink else way
        try:
            if way == "option":
                write(frame, table.dataset, "overwrite", replaceWhere=condition)
            elif way == "writeTo":
                frame.writeTo(name).overwrite(F.expr(condition))
            else:
                self.spark.sql(f"DELETE FROM {name} WHERE {condition}")
        except Exception as error:
            assert {False, True} in sides and "only whole batches" in str(error), str(error)[:3000]
            self.changed(table, [])
            self.spark.sql(f"REFRESH TABLE {name}")
        else:
            table.rows = [id for id in table.rows if id < least]
            self.changed(table, [] if way == "DELETE" else rows)
        self.forget(table)

    def insert(self, verb="INTO"):
        source, target = self.pick(), self.pick()
        rows = [number + 1 for number in self.state(source)]
        rewrites = verb == "OVERWRITE" and source.table is target.table
        try:
            name = self.rng.choice([target.view, f"aep.prod.{target.table.dataset.name}"])
            by = self.rng.choice(["", "BY NAME"])
            self.spark.sql(f"INSERT {verb} {name} {by} SELECT id + 1 AS id FROM {source.view}")
        except Exception as error:
            assert rewrites and source.has_missed_a_change and "reads the dataset that it overwrites" in str(error)
            self.changed(target.table, [])
        else:
            assert not rewrites or rows == [number + 1 for number in target.table.rows]
            self.changed(target.table, rows, kept=verb == "INTO")
        self.forget(target.table)

    def rewrite(self):
        self.insert("OVERWRITE")

    def outside_append(self):
        table, rows = self.pick().table, self.fresh()
        self.emulator.load(pa.table({"id": rows}), into=table.dataset)
        self.changed(table, rows)
        for load in self.loads:
            load.has_missed_a_change |= load.table is table and (load.remembered is not None or bool(load.earlier))

    def race(self):
        """Two or three writers at once. Those that succeed must have a serial order, and the others no effect."""
        table, same = self.rng.choice(self.tables), self.fresh()
        kinds = self.rng.choices(RACERS, k=self.rng.randint(2, 3))
        kinds = [kinds[0], "keyed", *kinds[2:]] if kinds[0] == "keyed" else kinds
        writes = [(kind, same if kind == "keyed" else self.fresh()) for kind in kinds]
        faults = self.rng.sample(RACING_FAULTS, 3)
        self.emulator.faults(*({**fault, "seed": self.rng.randrange(2**32)} for fault in faults))
        with ThreadPoolExecutor(3) as pool:
            drivers = self.rng.sample(self.drivers, len(writes))
            running = [pool.submit(driver, table.dataset.id, *one) for driver, one in zip(drivers, writes)]
            errors = [one.result() for one in running]
        self.emulator.faults()
        for error in filter(None, errors):
            assert re.search("Nothing was written|[Nn]one of (its|this write's) rows", error), error[:3000]
        stored, succeeded = (
            self.emulator.stored(table.dataset),
            [one for one, error in zip(writes, errors) if not error],
        )
        assert stored in writers.serial_outcomes(table.rows, succeeded), (table.rows, writes, errors)
        self.outcomes.update("error" if error else "success" for error in errors)
        table.rows = stored
        self.spark.sql(f"REFRESH TABLE aep.prod.{table.dataset.name}")
        self.forget(table)

    def compact(self):
        self.emulator.compact(self.pick().table.dataset, self.rng.choice(["inactive", "success"]))

    def refresh(self):
        load = self.pick()
        self.spark.sql(f"REFRESH TABLE {self.rng.choice([load.view, f'aep.prod.{load.table.dataset.name}'])}")
        self.forget(load.table)

    def stream(self):
        table = self.pick().table
        if table.sink is None:
            table.sink, table.streamed = self.emulator.empty(pa.table({"id": [0]})), list(table.rows)
        options = ROUTES[self.rng.choice(["interactive", "copy", "ctas"])]
        writer = self.spark.readStream.format("aep").options(**options).load(table.dataset.id).writeStream.format("aep")
        writer = writer.option("checkpointLocation", str(self.folder / table.sink.id))
        writer.trigger(**{self.rng.choice(["once", "availableNow"]): True}).start(table.sink.id).awaitTermination()
        assert self.emulator.stored(table.sink) == sorted(table.streamed)


def play(world, weights, steps):
    done = []
    try:
        for step in world.rng.choices(list(weights), list(weights.values()), k=steps):
            done.append(step)
            getattr(world, step)()
    except AssertionError as error:
        raise AssertionError(f"after {' '.join(done)}; routes: {[load.route for load in world.loads]}") from error
    finally:
        world.spark.catalog.clearCache()


@pytest.mark.parametrize("seed", range(STEPS // EPISODE))
def test_a_session_agrees_with_the_model(spark, emulator, tmp_path, seed):
    play(World(spark, emulator, tmp_path, random.Random(seed)), WEIGHTS, EPISODE)


@pytest.mark.once
@pytest.mark.timeout(0)
def test_writers_of_two_processes_agree_with_the_model(spark, emulator, stranger, tmp_path):
    with writers.second_driver() as run_there:
        outcomes = collections.Counter()
        for seed in range(max(1, STEPS // 80)):
            world = World(spark, emulator, tmp_path, random.Random(seed))
            world.drivers[0] = run_there
            # Spark's first write takes seconds, in which nothing would race.
            assert run_there(emulator.empty(pa.table({"id": [0]})).id, "append", [0]) is None
            play(world, RACING_WEIGHTS, min(STEPS, 80) // 5)
            outcomes += world.outcomes
    print(f"\nRacing writers: {dict(outcomes)}")
    assert outcomes["success"] > outcomes["error"] > 0
