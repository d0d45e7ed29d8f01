"""Which tests `make test` runs on which Spark. `make test-all` runs every test on both, and uses none of this."""

import collections
import zlib

# The newer Spark also has every test that is marked `once`, so the older takes more than half of the others.
OLDER_EIGHTHS = 5


def is_kept(item, position):
    """`position` counts the cases of the item's function. `exhaustive(every=3)` keeps the cases 0, 3, 6 and so on."""
    marker = item.get_closest_marker("exhaustive")
    return marker is None or "every" in marker.kwargs and position % marker.kwargs["every"] == 0


def sparks_of(item):
    """A test's name decides, so a new test moves no other."""
    if item.get_closest_marker("both"):
        return ["older", "newer"]
    needs_newer = item.get_closest_marker("once") or item.get_closest_marker("skipif")
    return ["newer" if needs_newer or zlib.crc32(item.nodeid.encode()) % 8 >= OLDER_EIGHTHS else "older"]


def share_of(spark, items):
    positions, share = collections.Counter(), []
    for item in items:
        if is_kept(item, positions[item.function]) and spark in sparks_of(item):
            share.append(item)
        positions[item.function] += 1
    return share
