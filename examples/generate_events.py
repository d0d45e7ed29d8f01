"""Prints made-up retail events as JSON Lines: one for each store and week."""

import datetime
import json
import random

STORES = 45
WEEKS = 104


def main() -> None:
    rng = random.Random(1)
    for store in range(1, STORES + 1):
        size = rng.randrange(30_000, 220_000)
        for week in range(WEEKS):
            day = datetime.date(2024, 1, 5) + datetime.timedelta(weeks=week)
            is_holiday = day.month == 12 and day.day > 17
            retail = {
                "store": store,
                "storeType": "A" if size > 150_000 else "B" if size > 80_000 else "C",
                "storeSize": size,
                "temperature": round(rng.uniform(10, 95), 1),
                "isHoliday": is_holiday,
                "weeklySales": round(size * rng.gauss(8, 0.6) * (1.4 if is_holiday else 1), 2),
            }
            event = {"_id": f"{store}-{week}", "eventType": "sales", "timestamp": f"{day}T18:00:00Z", "_retail": retail}
            print(json.dumps(event))


if __name__ == "__main__":
    main()
