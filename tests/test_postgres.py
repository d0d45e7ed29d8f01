"""A real PostgreSQL, as an independent check of the protocol code. Spark's JDBC source gives the expected rows."""

import threading

import pytest

from support.checks import assert_same, conf, eventually, fails, ids, plan, read, texts
from support.servers import postgres

TABLE = r"""CREATE TABLE "Kinds" AS SELECT n::int8 AS id, n::int2 % 100::int2 AS small, n / 7.0::float8 AS wide,
    (n / 3.0)::float4 AS narrow, (n / -3.0)::numeric(30, 10) AS exact, n / 8.0 AS loose, n % 2 = 0 AS flag,
    NULLIF(E'it''s \\ 😀 ' || n % 3, E'it''s \\ 😀 0') AS "Some Text", DATE '1999-12-31' + n AS day,
    TIMESTAMPTZ '2024-03-31 00:00:00.123456Z' + n * INTERVAL '1 minute' AS at, int4send(n) AS bytes,
    ARRAY[n, NULL] AS list, md5(n::text)::uuid AS token FROM generate_series(0, 299) n"""


@pytest.fixture(scope="module")
def database(server):
    with postgres(server.data / "tls") as database:
        database.run(TABLE)
        yield database


def test_every_type_matches_jdbc(spark, database):
    url = f"jdbc:postgresql://127.0.0.1:{database.port}/postgres"
    login = {"user": "tester", "password": database.password, "driver": "org.postgresql.Driver"}
    expected = spark.read.jdbc(url, '"Kinds"', properties=login)
    actual = read(spark, query='SELECT * FROM "Kinds";', **database.options)
    assert_same(actual, expected)
    assert_same(*[frame.where("id > 290 AND flag").groupBy("small").count() for frame in [actual, expected]])
    assert_same(*[frame.sort("Some Text", "id").limit(150) for frame in [actual, expected]], ordered=True)
    assert "WHERE" in plan(actual.where("id > 290"))


def test_the_servers_output_settings_do_not_matter(spark, database):
    database.run("CREATE ROLE odd SUPERUSER LOGIN PASSWORD 'odd-marker-password'")
    for setting in ["extra_float_digits = -3", "DateStyle = 'SQL, DMY'", "bytea_output = escape", "timezone = 'NZ'"]:
        database.run(f"ALTER ROLE odd SET {setting}")
    odd = {**database.options, "user": "odd", "password": "odd-marker-password"}
    query = 'SELECT *, ARRAY[wide] AS floats, 16777215::float4 AS most FROM "Kinds"'
    assert_same(read(spark, query=query, **odd), read(spark, query=query, **database.options))
    assert read(spark, query=query, **odd).first().most == 16777215


def test_pushed_casts_have_postgresqls_names(spark, database):
    frame = read(spark, query='TABLE "Kinds"', **database.options)
    with conf(spark, {"spark.sql.ansi.enabled": "true"}):
        counts = frame.selectExpr("count(CAST(id AS DOUBLE))", "count(CAST(small AS FLOAT))")
        assert tuple(counts.first()) == (300, 300) and "DOUBLE PRECISION" in plan(counts)


def test_there_is_no_cap_and_limit_zero_is_empty(spark, database):
    query = "SELECT generate_series(0, 120000) AS id"
    assert ids(read(spark, query=query, **database.options)) == list(range(120_001))
    assert ids(read(spark, query=f"{query} LIMIT 0", **database.options)) == []


def test_composites_and_json_take_a_schema(spark, database):
    query = """SELECT v AS pair, '{"a": [1]}'::jsonb AS doc, $$ ; $$ AS s FROM (SELECT 1 AS x, NULL AS y) v"""
    frame = read(
        spark,
        schema="pair struct<x:int,y:string>, doc map<string,array<int>>, s string",
        query=query,
        **database.options,
    )
    assert texts(frame) == ['{"pair":{"x":1,"y":null},"doc":{"a":[1]},"s":" ; "}']


def test_errors(spark, database):
    with fails("`day`", "infinity"):
        read(spark, query="SELECT 'infinity'::date AS day", **database.options).collect()
    with fails("division by zero"):
        read(spark, query="SELECT 1 / (90000 - generate_series(1, 90000)) AS n", **database.options).collect()
    with fails("28P01", "`password`"):
        read(spark, query="SELECT 1", **{**database.options, "password": "wrong"})


def test_a_cancelled_job_stops_its_query(spark, database):
    sleepers = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"

    def cancel():
        eventually(lambda: int(database.run(sleepers)))
        spark.sparkContext.cancelAllJobs()

    threading.Thread(target=cancel).start()
    with pytest.raises(Exception, match="cancelled"):
        read(spark, query="SELECT 1 AS n FROM pg_sleep(600)", **database.options).collect()
    eventually(lambda: not int(database.run(sleepers)))
