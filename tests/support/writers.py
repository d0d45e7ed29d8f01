"""Writes described as data, so that a thread or a second driver can run them. As a program, this is that driver."""

import contextlib
import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from support.checks import read, write
from support.emulator import Dataset
from support.sessions import Sessions


def run(spark, dataset, kind, numbers):
    """Gives None, or the error's text. A replacement or a delete takes the negative ids."""
    target, rows = Dataset(dataset, "", ""), spark.range(numbers[0], numbers[-1] + 1, 1, 1)
    try:
        if kind == "rewrite":
            write(read(spark, target).union(rows), target, "overwrite")
        elif kind == "replace":
            write(rows.selectExpr("-id - 1 AS id"), target, "overwrite", replaceWhere="id < 0")
        elif kind == "delete":
            write(rows.limit(0), target, "overwrite", replaceWhere="id < 0")
        elif kind == "keyed":
            write(rows, target, idempotency_key=numbers[0])
        else:
            write(rows, target, kind)
    except Exception as error:
        return str(error)
    return None


def serial_outcomes(rows, writes):
    """What a dataset may hold after these writes, each a kind and its numbers, have run one after another."""
    for order in itertools.permutations(writes):
        held = list(rows)
        for at, (kind, numbers) in enumerate(order):
            is_repeat = kind == "keyed" and (kind, numbers) in order[:at]
            if kind in ["replace", "delete"]:
                held = [number for number in held if number >= 0] + [
                    -number - 1 for number in numbers if kind == "replace"
                ]
            elif not is_repeat and not (kind == "ignore" and held):
                held = numbers + ([] if kind == "overwrite" else held)
        yield sorted(held)


@contextlib.contextmanager
def second_driver():
    """Yields a function like `run`, without its first argument, that runs in another process."""
    command = [sys.executable, "-m", "support.writers"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as driver:

        def run_there(*arguments):
            print(json.dumps(arguments), file=driver.stdin, flush=True)
            return json.loads(driver.stdout.readline())

        yield run_there


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        session = Sessions(Path(folder)).get({})
        for line in sys.stdin:
            print(json.dumps(run(session, *json.loads(line))), flush=True)
