"""A running aep-emulator."""

from __future__ import annotations

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aep_spark import _connect
from aep_spark._session import bundled, send_variables

OPTIONS = {
    "user-token": "USER_TOKEN",
    "service-token": "SERVICE_TOKEN",
    "ims-org": "ORG_ID",
    "api-key": "SERVICE_API_KEY",
    "sandbox-name": "SANDBOX_NAME",
    "platform-url": "AEP_PLATFORM_URL",
    "ims-url": "AEP_IMS_URL",
    "ssl-root-cert": "AEP_SSL_ROOT_CERT",
    "loopback-only": "AEP_LOOPBACK_ONLY",
}


def program() -> str:
    return bundled("aep-emulator", "AEP_EMULATOR")


def environment() -> dict[str, str]:
    """The emulator finds Spark through this Python."""
    return {**os.environ, "PYSPARK_PYTHON": sys.executable}


class Emulator:
    """Serves the datasets of a folder on loopback, until `stop()` or the end of a `with` block.

    With `observed`, it behaves as Adobe's customers have seen the service do, and not only as its guides say.
    """

    def __init__(self, data: str | os.PathLike[str], *, observed: bool = False) -> None:
        self.data = Path(data)
        command = [program(), "serve", "--data", str(data), *["--observed"] * observed]
        with tempfile.TemporaryFile("w+") as errors:
            self.process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment()
            )
            #: The variables that lead the connector here, and nowhere else.
            self.env = {"AEP_LOOPBACK_ONLY": "true"}
            for line in self.process.stdout or []:
                name, self.env[name] = shlex.split(line)[1].split("=", 1)
                if name == "SANDBOX_NAME":
                    return
            self.process.wait()
            errors.seek(0)
            raise RuntimeError(f"The emulator did not start. {errors.read()}")

    def __enter__(self) -> Emulator:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self.process.terminate()
        self.process.communicate()

    @property
    def options(self) -> dict[str, str]:
        """The same as options of a read or a write."""
        return {option: self.env[variable] for option, variable in OPTIONS.items()}

    @contextlib.contextmanager
    def activated(self) -> Iterator[None]:
        """Puts the emulator in place of any real credentials and endpoints, in this process and its Spark."""
        before = {name: os.environ.pop(name, None) for name in {*_connect.CREDENTIALS, *_connect.PLACES, *self.env}}
        os.environ.update(self.env)
        try:
            send_variables()
            yield
        finally:
            for name in self.env:
                os.environ.pop(name, None)
            os.environ.update({name: value for name, value in before.items() if value is not None})
            send_variables()

    def load(self, source: Any, name: str | None = None, *, into: str | None = None, empty: bool = False) -> str:
        """Makes a dataset, or adds to the one whose id is `into`, and gives its id.

        `source` is a file or a folder, a DataFrame of Spark or pandas, or a pyarrow table. With `empty`, only its
        schema is taken.
        """
        flags = ["--into", into] if into else ["--name", name or f"dataset_{uuid.uuid4().hex[:8]}"]
        with tempfile.TemporaryDirectory() as scratch:
            path = source if isinstance(source, (str, os.PathLike)) else as_parquet(source, Path(scratch, "rows"))
            command = [program(), "load", "--data", str(self.data), *flags, *["--empty"] * empty, "--", str(path)]
            done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode != 0:
            raise ValueError(done.stderr.strip())
        sys.stderr.write(done.stderr)
        return done.stdout.strip()


def as_parquet(frame: Any, path: Path) -> Path:
    package = type(frame).__module__.split(".")[0]
    if package == "pyspark":
        frame.write.parquet(path.as_uri())
        return path
    import pyarrow.parquet

    if package == "pandas":
        from aep_spark._arrow import to_table

        frame = to_table(frame, None)
    pyarrow.parquet.write_table(frame, path)
    return path
