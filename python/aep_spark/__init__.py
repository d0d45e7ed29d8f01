"""An open Apache Spark connector for Adobe Experience Platform."""

from __future__ import annotations

from typing import TYPE_CHECKING

from aep_spark import _errors
from aep_spark._errors import QSException
from aep_spark._fetch import arrow_reader, to_arrow, to_pandas
from aep_spark._sample import SampleTenant
from aep_spark._session import FORMAT, jar_path, session

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell

__all__ = ["FORMAT", "QSException", "SampleTenant", "arrow_reader", "jar_path", "session", "to_arrow", "to_pandas"]

_errors.install()


def load_ipython_extension(shell: InteractiveShell) -> None:
    """Adds `%dataset`. IPython calls this for `%load_ext aep_spark`."""
    from aep_spark._magic import DatasetMagic

    DatasetMagic(shell).register()
