"""Catalog's listings and the Data Access API, as customers have seen them."""

import pyarrow.parquet as pq
import pytest

from support import data
from support.checks import fails, ids, read, write

NO_SQL = {"on": "^LOGIN", "do": "error", "code": "28000", "message": "no licence", "times": 99}


def three_batches(emulator, text=0):
    dataset = emulator.load(data.numbers(2, text=text))
    for start in [2, 4]:
        emulator.load(data.numbers(start + 2, start, text=text), into=dataset)
    return dataset, [batch["id"] for batch in emulator.batches(dataset)]


def lose_files(emulator, batch, *flags):
    emulator.call("POST", f"emulator/batches/{batch}/lose-files", params=dict.fromkeys(flags, ""))


@pytest.mark.parametrize("has_sql", [True, False])
def test_a_compacted_dataset_is_read_from_the_batches_that_went_into_it(spark, stranger, has_sql):
    dataset, batches = three_batches(stranger)
    stranger.compact(dataset)
    stranger.load(data.numbers(7, 6), into=dataset)
    stranger.compact(dataset)
    stranger.faults(*[NO_SQL] * (not has_sql))
    assert ids(read(spark, dataset, "files")) == list(range(7))
    assert ids(read(spark, dataset, "files", batch_id=batches[1])) == [2, 3]
    assert ids(read(spark, dataset, "files", batch_id=stranger.batches(dataset)[3]["id"])) == list(range(6))


def test_rows_that_were_replaced_before_a_compaction_do_not_come_back(spark, stranger):
    dataset, _ = three_batches(stranger)
    write(spark.range(7, 9), dataset, "overwrite")
    stranger.compact(dataset)
    assert ids(read(spark, dataset, "files")) == [7, 8]


def test_rows_that_left_a_compacted_batch_do_not_come_back(spark, stranger):
    dataset, _ = three_batches(stranger)
    stranger.compact(dataset)
    next((stranger.data / "files" / stranger.batches(dataset)[-1]["id"]).iterdir()).unlink()
    with fails("6 rows", "table has 4", "another"):
        read(spark, dataset, "files").collect()


def test_a_successor_that_is_not_listed_yet_loses_no_rows(spark, stranger):
    dataset, _ = three_batches(stranger)
    stranger.set(listing_delay_ms=600_000)
    stranger.compact(dataset)
    assert ids(read(spark, dataset, "files")) == list(range(6))


@pytest.mark.parametrize("flags", [[], ["missing"]])
def test_lost_files_are_accepted_only_if_the_table_lacks_their_rows_too(spark, stranger, flags):
    dataset, batches = three_batches(stranger)
    lose_files(stranger, batches[0], *flags)
    with fails(batches[0], "table has 6", "another"):
        read(spark, dataset, "files").collect()
    lose_files(stranger, batches[0], "in-table", *flags)
    assert ids(read(spark, dataset, "files")) == [2, 3, 4, 5] and len(read(spark, dataset, "files").head(2)) == 2
    stranger.faults(NO_SQL)
    with fails(batches[0], "no licence"):
        read(spark, dataset, "files").collect()


def test_a_file_with_fewer_rows_than_its_batch_counts(spark, stranger):
    dataset, batches = three_batches(stranger)
    [file] = (stranger.data / "files" / batches[0]).iterdir()
    pq.write_table(pq.read_table(file).slice(1), file)
    assert ids(read(spark, dataset, "files")) == [1, 2, 3, 4, 5] and len(read(spark, dataset, "files").head(2)) == 2


def test_profiles_own_batches_are_never_opened_counted_or_replaced(spark, stranger, target):
    stranger.enable_profile(target)
    for start in [0, 2]:
        write(spark.range(start, start + 2), target)
    for options in [{"route": "files"}, {"route": "export"}, {"mode": "batch", "storage.region": ""}]:
        assert ids(read(spark, target, **options)) == [0, 1, 2, 3]
    write(spark.range(7, 8), target, "overwrite")
    assert stranger.stored(target) == [7] and not stranger.log("REVERT")
    assert not [entry for entry in stranger.log("/export/") if entry["status"] == 504]


def test_a_listing_that_times_out_is_made_in_parts(spark, stranger):
    dataset = stranger.empty(data.numbers(1))
    stranger.ingest(dataset, (data.numbers(id + 1, id) for id in range(12)))
    stranger.set(longest_listing=3)
    assert ids(read(spark, dataset, "files")) == ids(read(spark, dataset, "export")) == list(range(12))
    write(spark.range(20, 21), dataset, "overwrite")
    assert stranger.stored(dataset) == [20]


def test_an_export_does_without_catalogs_count(spark, stranger):
    dataset = stranger.load(data.numbers(3))
    stranger.faults({"on": r"catalog/batches\?", "do": "status", "status": 504, "times": 9999})
    assert ids(read(spark, dataset, "export", max_retries=0)) == [0, 1, 2]


def test_data_access_that_is_closed_for_one_dataset_leaves_ctas_open(spark, spark_log, stranger, thousand):
    dataset = stranger.load(data.numbers(3))
    stranger.set(closed_datasets=[dataset.id])
    stranger.faults({"on": "/credentials", "do": "status", "status": 403, "times": 9})
    assert ids(read(spark, dataset, mode="batch")) == [0, 1, 2] and "access label" in spark_log()
    with fails("403", "access label"):
        read(spark, dataset, "files").collect()


def test_a_probe_of_data_access_is_not_repeated(spark, stranger):
    dataset = stranger.load(data.numbers(3))
    slow = {"on": "/export/batches/", "do": "status", "status": 504, "times": 99}
    stranger.faults({"on": "/credentials", "do": "status", "status": 403, "times": 9}, slow)
    assert read(spark, dataset, mode="batch").columns and len(stranger.log("/export/")) == 1
