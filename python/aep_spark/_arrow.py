"""A pandas DataFrame as an Arrow table of the types that Spark has. The connector then judges each value."""

from __future__ import annotations

import collections
import datetime
import decimal
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy
import pandas
import pyarrow
import pyarrow.compute
from pyarrow import types
from pyspark.sql.types import ArrayType, DataType, MapType, StructType

# Arrow has a type for each. bool is an int, and datetime a date, so those come first.
KINDS: list[Any] = [
    (bool, numpy.bool_),
    (int, float, numpy.integer, numpy.floating),
    (datetime.datetime, numpy.datetime64),
    datetime.date,
    decimal.Decimal,
    str,
    (bytes, bytearray),
]
WIDER = {
    pyarrow.null(): pyarrow.string(),
    pyarrow.large_string(): pyarrow.string(),
    pyarrow.large_binary(): pyarrow.binary(),
    pyarrow.uint8(): pyarrow.int16(),
    pyarrow.uint16(): pyarrow.int32(),
    pyarrow.uint32(): pyarrow.int64(),
    pyarrow.uint64(): pyarrow.decimal128(20, 0),
    pyarrow.float16(): pyarrow.float32(),
    pyarrow.date64(): pyarrow.date32(),
}


def to_table(frame: pandas.DataFrame, hint: StructType | None) -> pyarrow.Table:
    """A named index is data. `hint` is the dataset's schema, which tells a dict that is a map from a struct."""
    named = [at for at, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    columns = [(str(frame.index.names[at]), frame.index.get_level_values(at).to_series()) for at in named]
    columns += [(str(name), series) for name, series in frame.items()]
    arrays = gathered([(name, of_series(series, inner(hint, name))) for name, series in columns], hint)
    return pyarrow.table([array for _, array in arrays], names=[name for name, _ in arrays])


def gathered(columns: list[tuple[str, pyarrow.Array]], hint: DataType | None) -> list[tuple[str, pyarrow.Array]]:
    """Columns such as `web.page.name`, inside the dataset's structs. A struct is null where all of its columns are."""
    plain, structs = [], collections.defaultdict(list)
    for name, array in columns:
        first, _, rest = name.partition(".")
        if rest and inner(hint, name) is None and isinstance(inner(hint, first), StructType):
            structs[first].append((rest, array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array))
        else:
            plain.append((name, array))
    for name, leaves in structs.items():
        names, fields = zip(*gathered(leaves, inner(hint, name)))
        mask = functools.reduce(pyarrow.compute.and_, [field.is_null() for field in fields])
        plain.append((name, pyarrow.StructArray.from_arrays(fields, names, mask=mask)))
    return plain


def inner(hint: DataType | None, name: str = "") -> DataType | None:
    if isinstance(hint, StructType):
        return next((field.dataType for field in hint if field.name.lower() == name.lower()), None)
    return hint.elementType if isinstance(hint, ArrayType) else hint.valueType if isinstance(hint, MapType) else None


def of_series(series: pandas.Series[Any], hint: DataType | None) -> pyarrow.Array:
    if isinstance(series.dtype, pandas.CategoricalDtype):
        codes = series.cat.codes.to_numpy()
        return of_series(series.cat.categories.to_series(), hint).take(pyarrow.array(codes, mask=codes < 0))
    is_arrows = isinstance(series.dtype, (pandas.ArrowDtype, pandas.StringDtype))
    if (series.dtype.kind in "biufM" or is_arrows) and not isinstance(series.dtype, pandas.SparseDtype):
        array = pyarrow.array(series, from_pandas=True)
        wanted = for_spark(array.type)
        if wanted is not None:
            # Only nanoseconds are lost, and XDM keeps milliseconds.
            return array if array.type == wanted else array.cast(wanted, safe=False)
    return of_values(series.astype(object).where(series.notna(), None).tolist(), hint)


def for_spark(kind: pyarrow.DataType) -> pyarrow.DataType | None:
    """None if its values must be taken one by one."""
    if types.is_timestamp(kind):
        return pyarrow.timestamp("us", "UTC" if kind.tz else None)
    if types.is_struct(kind) or types.is_list(kind) or types.is_map(kind):
        return kind if is_sparks(kind) else None
    if kind in WIDER:
        return WIDER[kind]
    is_plain = [types.is_boolean, types.is_integer, types.is_floating, types.is_decimal128, types.is_date32]
    return kind if any(test(kind) for test in [*is_plain, types.is_string, types.is_binary]) else None


def is_sparks(kind: pyarrow.DataType) -> bool:
    """Whether Spark has this very type, as it has those that `to_pandas` gives."""
    if types.is_struct(kind):
        return kind.num_fields > 0 and all(is_sparks(field.type) for field in kind)
    if types.is_map(kind):
        return bool(types.is_string(kind.key_type)) and is_sparks(kind.item_type)
    return is_sparks(kind.value_type) if types.is_list(kind) else bool(for_spark(kind) == kind)


def is_missing(value: object) -> bool:
    return value is None or value is pandas.NA or value is pandas.NaT or isinstance(value, float) and value != value


def of_values(values: Sequence[Any], hint: DataType | None) -> pyarrow.Array:
    """One column of Python's objects. Nested ones are taken apart a level at a time."""
    missing = [is_missing(value) for value in values]
    present = [value for value, is_null in zip(values, missing) if not is_null]
    if all(isinstance(value, float) for value in present) and any(isinstance(value, float) for value in values):
        # Among floats, NaN is a value.
        return pyarrow.array([value if isinstance(value, float) else None for value in values], pyarrow.float64())
    values = [None if is_null else value for value, is_null in zip(values, missing)]
    if present and all(isinstance(value, (dict, list, tuple, set, numpy.ndarray)) for value in present):
        return nested(values, hint)
    return scalars(values, present)


def nested(values: Sequence[Any], hint: DataType | None) -> pyarrow.Array:
    mask = pyarrow.array([value is None for value in values], pyarrow.bool_())
    values = [members(value, hint) for value in values]
    if not any(isinstance(value, dict) for value in values):
        elements = of_values([element for value in values for element in value], inner(hint))
        return pyarrow.ListArray.from_arrays(offsets(values), elements, mask=mask)
    values = [dict(value) for value in values]
    names = list(dict.fromkeys(name for value in values for name in value))
    if isinstance(hint, MapType) or not names:
        keys = pyarrow.array([str(key) for value in values for key in value], pyarrow.string())
        items = of_values([item for value in values for item in value.values()], inner(hint))
        return pyarrow.MapArray.from_arrays(offsets(values), keys, items, mask=mask)
    fields = [of_values([value.get(name) for value in values], inner(hint, str(name))) for name in names]
    return pyarrow.StructArray.from_arrays(fields, list(map(str, names)), mask=mask)


def members(value: Any, hint: DataType | None) -> Any:
    """A dict or a list."""
    if isinstance(value, numpy.ndarray):
        # NumPy has no other null than NaN and NaT.
        return (
            [None if item.ndim == 0 and item != item else item for item in value] if value.dtype.kind in "fM" else value
        )
    # Spark's Row, and a named tuple.
    names = getattr(value, "__fields__", None) or getattr(value, "_fields", None)
    if names:
        return dict(zip(names, value))
    # pyarrow gives a map as a list of pairs.
    return () if value is None else dict(value) if isinstance(hint, MapType) else value


def offsets(values: Sequence[Any]) -> pyarrow.Array:
    return pyarrow.array([0, *itertools.accumulate(map(len, values))], pyarrow.int32())


def scalars(values: Sequence[Any], present: Sequence[Any]) -> pyarrow.Array:
    """Values of several kinds, or of one that XDM lacks, go as text."""
    classes = {(type(value), getattr(value, "tzinfo", None) is None) for value in present}
    kinds = {(next((kind for kind in KINDS if issubclass(one, kind)), None), is_naive) for one, is_naive in classes}
    if len(kinds) == 1 and next(iter(kinds))[0] is not None:
        try:
            array = pyarrow.array(values)
            wanted = for_spark(array.type)
            if wanted is not None:
                return array.cast(wanted, safe=False)
        except (pyarrow.ArrowException, OverflowError, TypeError):
            pass  # Such as an integer of 38 digits.
    return pyarrow.array([None if value is None else as_text(value) for value in values], pyarrow.string())


def as_text(value: object) -> str:
    is_duration = isinstance(value, (datetime.timedelta, numpy.timedelta64))
    return pandas.Timedelta(value).isoformat() if is_duration else str(value)
