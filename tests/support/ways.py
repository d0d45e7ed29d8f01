"""Every way to give options to a read or a write of a dataset that has the column `id`.

A read gives the ids. A write takes its rows from another dataset. Each works on a session of Spark Connect too.
"""

import contextlib
import tempfile

import aep_spark
from support.checks import conf, ids
from support.emulator import unique
from support.sessions import IS_SPARK_4

CATALOG = "com.adobe.platform.query.QSCatalog"


def clause(options, between=" "):
    return ", ".join(f"'{key}'{between}'{value}'" for key, value in options.items())


def with_clause(options):
    return f"WITH ({clause(options, ' = ')})" if options else ""


def load(spark, dataset, options):
    return spark.read.format("aep").options(**options).load(dataset.id)


# Each of these gives the name of a table, which has the options while the context lasts.


@contextlib.contextmanager
def declared(spark, dataset, options, kind):
    name = unique()
    spark.sql(f"CREATE {kind} {name} USING aep OPTIONS ({clause({'dataset-id': dataset.id, **options})})")
    try:
        yield name
    finally:
        spark.sql(f"DROP {kind.split()[-1]} {name}")


def view(spark, dataset, options):
    return declared(spark, dataset, options, "TEMPORARY VIEW")


def stored_table(spark, dataset, options):
    return declared(spark, dataset, options, "TABLE")


@contextlib.contextmanager
def catalog(spark, dataset, options):
    name = unique() if options else "aep"
    own = {f"spark.sql.catalog.{name}.{key}": value for key, value in options.items()}
    with conf(spark, {f"spark.sql.catalog.{name}": CATALOG, **own}):
        yield f"{name}.prod.{dataset.name}"


def as_conf(spark, options, prefix):
    return conf(spark, {prefix + key: value for key, value in options.items()})


def read_of(table):
    def way(spark, dataset, options):
        with table(spark, dataset, options) as name:
            return ids(spark.sql(f"SELECT * FROM {name}"))

    return way


def one_read_of(table, before=None, prefix=None):
    """Gives the options to one read of a table, or as confs while that read runs. The next read must not have them."""

    def way(spark, dataset, options):
        with table(spark, dataset, {}) as name:
            if before:
                spark.sql(f"{before} {name}").collect()
            try:
                with as_conf(spark, options if prefix else {}, prefix):
                    return ids(spark.read.options(**({} if prefix else options)).table(name))
            finally:
                assert ids(spark.sql(f"SELECT * FROM {name}")) == ids(load(spark, dataset, {}))
                if before == "CACHE TABLE":
                    spark.sql(f"UNCACHE TABLE {name}")

    return way


def load_beside_a_cached_one(spark, dataset, options):
    cached = load(spark, dataset, {}).cache()
    try:
        cached.count()
        return ids(load(spark, dataset, options))
    finally:
        cached.unpersist()


def run_once(writer, *target):
    with tempfile.TemporaryDirectory() as folder:
        writer.option("checkpointLocation", folder).trigger(availableNow=True).start(*target).awaitTermination()


def read_stream(spark, dataset, options):
    name = unique()
    run_once(
        spark.readStream.format("aep").options(**options).load(dataset.id).writeStream.format("memory").queryName(name)
    )
    return ids(spark.table(name))


def select_with(spark, dataset, options):
    return ids(spark.sql(f"SELECT * FROM aep.prod.{dataset.name} {with_clause(options)}"))


READS = {
    "load": lambda *read: ids(load(*read)),
    "load, beside a cached one": load_beside_a_cached_one,
    "view": read_of(view),
    "stored table": read_of(stored_table),
    "catalog": read_of(catalog),
    "first read of a stored table": one_read_of(stored_table),
    "later read of a stored table": one_read_of(stored_table, "SELECT * FROM"),
    "read of a cached stored table": one_read_of(stored_table, "CACHE TABLE"),
    "read of the catalog's table": one_read_of(catalog),
    "read of the catalog's cached table": one_read_of(catalog, "CACHE TABLE"),
    "conf, for a cached stored table": one_read_of(stored_table, "CACHE TABLE", "spark.aep."),
    "conf, for the catalog's cached table": one_read_of(catalog, "CACHE TABLE", "spark.datasource.aep."),
    "stream": read_stream,
    "to_pandas": lambda *read: sorted(aep_spark.to_pandas(load(*read))["id"]),
    "arrow_reader": lambda *read: sorted(aep_spark.arrow_reader(load(*read)).read_all()["id"].to_pylist()),
    **({"SELECT WITH": select_with} if IS_SPARK_4 else {}),
}


def writer(spark, source, options, overwrites):
    return load(spark, source, {}).write.options(**options).mode("overwrite" if overwrites else "append")


def save(spark, source, target, options, overwrites):
    writer(spark, source, options, overwrites).format("aep").save(target.id)


def insert_into(spark, source, target, options, overwrites):
    writer(spark, source, options, overwrites).insertInto(f"aep.prod.{target.name}")


def save_as_table(spark, source, target, options, overwrites):
    writer(spark, source, options, overwrites).saveAsTable(f"aep.prod.{target.name}")


def write_to(spark, source, target, options, overwrites):
    writing = load(spark, source, {}).writeTo(f"aep.prod.{target.name}").options(**options)
    writing.replace() if overwrites else writing.append()


def insert(table, by="", has_clause=False, prefix=None):
    """The options are the table's, or the statement's own, or confs."""

    def way(spark, source, target, options, overwrites):
        is_tables = not has_clause and not prefix
        with table(spark, target, options if is_tables else {}) as name, view(spark, source, {}) as rows:
            verb, own = "OVERWRITE" if overwrites else "INTO", with_clause(options) if has_clause else ""
            with as_conf(spark, options if prefix else {}, prefix):
                spark.sql(f"INSERT {verb} {name} {own} {by} SELECT * FROM {rows}")

    return way


def write_stream(spark, source, target, options, overwrites):
    rows = spark.readStream.format("aep").load(source.id)
    writing = (
        rows.groupBy("id").count().select("id").writeStream.outputMode("complete") if overwrites else rows.writeStream
    )
    run_once(writing.format("aep").options(**options), target.id)


WRITES = {
    "save": save,
    "insertInto": insert_into,
    "saveAsTable": save_as_table,
    "writeTo": write_to,
    "INSERT into a view": insert(view),
    "INSERT into a stored table": insert(stored_table),
    "INSERT into the catalog": insert(catalog),
    "conf, for INSERT by name": insert(catalog, "BY NAME", prefix="spark.aep."),
    "conf, for INSERT into a stored table": insert(stored_table, prefix="spark.datasource.aep."),
    "stream": write_stream,
}
if IS_SPARK_4:
    WRITES["INSERT WITH, by position"] = insert(catalog, has_clause=True)
    WRITES["INSERT WITH, by name"] = insert(catalog, "BY NAME", has_clause=True)
    WRITES["INSERT WITH, into a stored table"] = insert(stored_table, has_clause=True)
