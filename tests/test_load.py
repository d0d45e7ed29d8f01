"""`aep-emulator load`, on files as people save them."""

import csv
import datetime as dt
import decimal
import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support import data, odd_parquet
from support.checks import ids, read
from support.emulator import Dataset, run_load

pytestmark = pytest.mark.once
NOON = dt.datetime(2026, 1, 31, 12, tzinfo=data.UTC)
ROWS = [
    {"id": 1, "name": 'Zoë "Z", café; déjà', "price": 1234.5, "ok": True, "day": NOON.date(), "at": NOON},
    {"id": 2, "name": "two\nlines", "price": 0.25, "ok": False, "day": None, "at": None},
]
ECID = "12345678901234567890123456789012345678"


@pytest.fixture
def load(emulator, tmp_path):
    """Gives the rows that were stored, or None, and what was printed."""

    def load(content, *arguments, into=None):
        path = content if hasattr(content, "exists") else tmp_path / "rows"
        if isinstance(content, pa.Table):
            pq.write_table(content, path)
        elif path is not content:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        before = len(list((emulator.data / "datasets").glob("*")))
        done = run_load(emulator.data, path, *(["--into", into.id] if into else ["--name", "loaded"]), *arguments)
        if done.returncode:
            assert len(list((emulator.data / "datasets").glob("*"))) == before and not (into and emulator.files(into))
            return None, done.stderr
        files = emulator.files(Dataset(done.stdout.strip(), "", ""))
        return [row for file in files for row in pq.read_table(file).to_pylist()], done.stderr

    return load


def lines(end="\n", **options):
    return end.join(json.dumps(row, default=str, ensure_ascii=False, **options) for row in ROWS)


def table(separator=",", above=(), spell=lambda value: value, **options):
    text = io.StringIO()
    rows = [*above, list(ROWS[0]), *(map(spell, row.values()) for row in ROWS)]
    csv.writer(text, delimiter=separator, **options).writerows(rows)
    return text.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,")) if isinstance(value, float) else value


FORMS = {
    "lines": lines(),
    "lines with CR": lines("\r"),
    "lines with gaps": lines("\r\n\r\n  \r\n") + "\x1a",
    "Python's NaN": lines().replace("null", "NaN"),
    "joined files": lines("\n\ufeff"),
    "indented objects": lines(indent=2),
    "an array": f"[\n{lines(',', indent=4)}]",
    "commas": table(),
    "tabs": table("\t", lineterminator="\n"),
    "bars, all quoted": table("|", quoting=csv.QUOTE_ALL),
    "semicolons and decimal commas": table(";", spell=german),
    "thousands": table(spell=lambda value: f"{value:,}" if isinstance(value, float) else value),
    "Excel's separator": "sep=;\r\n" + table(";"),
    "a title": table(above=[["Sales, by day"], []]),
    "a padded title": table(above=[["Sales", *[""] * 5], ["Made", "2026-01-31", *[""] * 4], [""] * 6]),
    "empty rows and columns": table(lineterminator=",,\r\n,,,,,,,\r\n"),
    "NA": table(spell=lambda value: "NA" if value is None else str(value).replace("True", "TRUE")),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_rows(load, form):
    rows, said = load(FORMS[form])
    assert rows == ROWS, said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_each_encoding_gives_the_same_rows(load, encoding):
    assert load(table().encode(encoding))[0] == load(lines().encode(encoding))[0] == ROWS


@pytest.mark.parametrize(("text", "encoding"), [("Привет мир", "windows-1251"), ("東京都の店", "shift_jis")])
def test_another_code_page_must_be_named(load, text, encoding):
    content = f"id,name\n1,{text}".encode(encoding)
    assert "line 2 is not UTF-8" in load(content)[1]
    assert load(content, "--encoding", encoding)[0] == [{"id": 1, "name": text}]


@pytest.mark.parametrize("day", ["31/01/2026", "1/31/26", "31.01.2026", "2026/01/31", "Jan 31, 2026", "2026-02-30"])
def test_what_is_not_clearly_a_date_is_text_with_a_note(load, day):
    rows, said = load(f'{{"day": "2026-01-31"}}\n{{"day": "{day}"}}')
    assert rows == [{"day": "2026-01-31"}, {"day": day}] and f"`day` is text, since '{day}'" in said


@pytest.mark.parametrize("spelling", ["%Y/%m/%d", "%d %b %Y", '"%B %d, %Y"', "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"])
def test_a_csv_column_of_dates_in_one_clear_order_is_dates(load, spelling):
    days = [dt.date(2024, 2, 1), dt.date(2024, 1, 31)]
    content = "id,day\n" + "".join(f"1,{day.strftime(spelling)}\n" for day in days)
    assert load(content) == ([{"id": 1, "day": day} for day in days], "")
    assert load(content, "--dates-as-text")[0][0]["day"] == days[0].strftime(spelling).strip('"')


def test_csv_dates_whose_order_is_unclear_are_text_with_a_note(load):
    rows, said = load("id,day,at\n1,01/02/2024,31/01/2026 12:00\n2,03/04/2024,")
    assert rows[0] == {"id": 1, "day": "01/02/2024", "at": NOON} and "whether days or months come first" in said


def test_a_row_of_units_gets_a_note_and_can_be_left_out(load):
    content = "town,rain\n,mm\nOslo,12.5\nBern,3"
    rows, said = load(content)
    assert len(rows) == 3 and "--units-line 2" in said
    assert load(content, "--units-line", 2) == ([{"town": "Oslo", "rain": 12.5}, {"town": "Bern", "rain": 3.0}], "")


def test_a_version_is_no_date_and_a_time_needs_no_seconds(load):
    content = '{"version": "63.0.3239", "at": "2026-01-31T12:00Z", "s": {"none": {}}}'
    assert load(content) == ([{"version": "63.0.3239", "at": NOON}], "")
    assert load(content, "--dates-as-text")[0][0]["at"] == "2026-01-31T12:00Z"


@pytest.mark.parametrize(
    "values", [[ECID, "7"], ["0.12345678901234567890", "1.50"], ["9007199254740993", "0.5"], ["1", "true"]]
)
def test_no_digit_is_lost(load, values):
    for content in ["".join(f'{{"n": {value}}}' for value in values), "\n".join(["n", *values])]:
        rows, said = load(content)
        assert rows == [{"n": value} for value in values] and "`n` is text" in said


def test_codes_and_doubtful_commas_stay_text(load):
    rows, said = load('zip,amount\n01234,"1,234"\n')
    assert rows == [{"zip": "01234", "amount": "1,234"}] and "decimals or thousands" in said


def test_wide_numbers_in_parquet_keep_their_digits(load):
    price = pa.array([decimal.Decimal("19.99")], pa.decimal128(38, 18))
    wide = pa.table({"id": [decimal.Decimal(ECID)], "u": pa.array([2**64 - 1], pa.uint64()), "price": price})
    assert load(wide)[0] == [{"id": ECID, "u": str(2**64 - 1), "price": 19.99}]


@pytest.mark.parametrize("format", ["parquet", "json", "csv"])
def test_a_partitioned_folder(spark, load, tmp_path, format):
    rows = [(1, 2026, "a/b +c"), (2, 2025, None)]
    writer = spark.createDataFrame(rows, "id long, year long, kind string").write.option("header", True)
    writer.partitionBy("year", "kind").save(str(tmp_path / "parts"), format)
    assert sorted(tuple(row.values()) for row in load(tmp_path / "parts")[0]) == rows


@pytest.mark.parametrize("writer", odd_parquet.WRITERS)
def test_odd_parquet(spark, emulator, tmp_path, writer):
    writer(data.numbers(1000), tmp_path / "odd.parquet")
    assert ids(read(spark, emulator.load(tmp_path / "odd.parquet"))) == list(range(1000))


@pytest.fixture
def typed(emulator):
    nested = pa.struct([("a", pa.int16()), ("unused", pa.string())])
    fields = [("i", pa.int32()), ("s", pa.string()), ("t", data.TIME), ("o", nested)]
    return emulator.empty(pa.schema([*fields, ("m", pa.map_(pa.string(), pa.float64()))]).empty_table())


@pytest.mark.parametrize(
    "content",
    [
        f'{{"I": 2.0, "s": {ECID}, "t": 1769860800000, "o": {{"a": "7"}}, "m": {{"k": 1}}}}',
        f"i,s,t,o.a,m.k\n2,{ECID},2026-01-31 13:00+01:00,7,1",
        pa.table({"i": [2.0], "s": [decimal.Decimal(ECID)], "t": [NOON], "o": [{"a": 7}], "m": [{"k": 1}]}),
    ],
)
def test_into_converts_by_value(load, typed, content):
    rows, said = load(content, into=typed)
    assert rows == [{"i": 2, "s": ECID, "t": NOON, "o": {"a": 7}, "m": [("k", 1.0)]}], said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"i": 1}\n{"i": 2.7}', "line 2: `i` has the value '2.7'"),
        (pa.table({"i": [2.7]}), "row 1: `i` has the value '2.7'"),
        ("o.a\n40000", "`o.a` has the value '40000'"),
        ('{"t": "1/2/26"}', "'1/2/26'"),
        ('{"x": 1}', "`x` is not in"),
    ],
)
def test_into_refuses_what_does_not_fit(load, typed, content, cause):
    rows, said = load(content, into=typed)
    assert rows is None and cause in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        ('{"a": 1}\n{"a": ', "line 2"),
        ('{"a": 1}\n{"a": [1]}', "line 2: `a`"),
        ('{"a": 1, "a": 2}', "twice"),
        ("[1, 2]", "not a JSON object"),
        ("a,b\n1,2\n\n3,4,5\n6,7", "line 4 has 3 cells"),
        ("1,2\n3,4", "--header-line 0"),
        ("a,A\n1,2", "twice"),
        (b"name\nZo\xeb\n" + "café".encode(), "line 2 is not UTF-8"),
        ("PAR1", "Parquet"),
        (b"\x1f\x8b", "compressed"),
    ],
)
def test_a_bad_file_is_explained_and_leaves_nothing(load, content, cause):
    rows, said = load(content)
    assert rows is None and cause in said
