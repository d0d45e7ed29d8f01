"""A made-up web shop on the emulator, for the demo, the tutorial and the examples in the docs."""

from __future__ import annotations

import atexit
import datetime
import json
import random
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from aep_spark._emulator import Emulator

VISITORS = 2000
START = datetime.datetime(2026, 1, 1, tzinfo=datetime.timezone.utc)
# Each step of the funnel, with its page, and the chance that a visit on each device gets there from the step before.
STEPS = [
    ("web.webpagedetails.pageViews", "home", {"desktop": 1.0, "phone": 1.0}),
    ("commerce.productViews", "product", {"desktop": 0.7, "phone": 0.7}),
    ("commerce.productListAdds", "cart", {"desktop": 0.4, "phone": 0.35}),
    ("commerce.purchases", "checkout", {"desktop": 0.55, "phone": 0.15}),
]


def visit(rng: random.Random, visitor: int, device: str, time: datetime.datetime) -> Iterator[dict[str, Any]]:
    for kind, page, chances in STEPS:
        if rng.random() >= chances[device]:
            return
        for _ in range(rng.randint(1, 4) if page == "product" else 1):
            time += datetime.timedelta(seconds=rng.randint(5, 300))
            event: dict[str, Any] = {
                "_id": f"{rng.getrandbits(64):016x}",
                "timestamp": time.isoformat(),
                "eventType": kind,
                "endUserIDs": {"_experience": {"mcid": {"id": f"{visitor:038}"}}},
                "device": {"type": device},
                "web": {"webPageDetails": {"name": page, "URL": f"https://shop.example/{page}"}},
            }
            if page == "checkout":
                event["commerce"] = {"order": {"priceTotal": rng.randrange(1500, 20_000) / 100}}
            yield event


def events() -> Iterator[dict[str, Any]]:
    """Four weeks of visits. The shop's checkout works badly on phones."""
    rng = random.Random(1)
    for visitor in range(VISITORS):
        device = rng.choice(["desktop", "phone"])
        for day in rng.sample(range(28), rng.randint(1, 6)):
            yield from visit(rng, visitor, device, START + datetime.timedelta(days=day, hours=rng.randint(7, 21)))


class SampleTenant:
    """A running emulator with the dataset `events`, in place of any real tenant, until `close()` or Python's exit.

    It behaves as Adobe's customers have seen the service behave. With `observed=False` it follows Adobe's guides alone.
    """

    def __init__(self, *, observed: bool = True) -> None:
        self._stack = ExitStack()
        atexit.register(self.close)
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self.emulator = self._stack.enter_context(Emulator(folder / "data", observed=observed))
        self._stack.enter_context(self.emulator.activated())
        (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events()))
        self.events_id = self.emulator.load(folder / "events.jsonl", "events")

    def close(self) -> None:
        self._stack.close()
