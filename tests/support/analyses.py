"""Seeded web events, and 30 analyses of the kinds that Adobe's use cases show."""

import datetime as dt
import random

import pyarrow as pa

from support import data

PAGES = ["home", "search", "product", "cart", "checkout", "thanks", "help"]
AGENTS = ["Mozilla/5.0 Chrome/120.0", "Mozilla/5.0 Safari/605.1", "Googlebot/2.1", "python-requests/2.31"]
REFERRERS = [None, "https://www.google.com/search?q=boots", "https://news.example/a/1", "https://mail.example/"]
# What the analyses call each field.
FIELDS = {
    "event": "_id",
    "ts": "timestamp",
    "kind": "eventType",
    "visitor": "try_element_at(identityMap['ECID'], 1).id",
    "page": "web.webPageDetails.name",
    "url": "web.webPageDetails.URL",
    "referrer": "web.webReferrer.URL",
    "agent": "environment.browserDetails.userAgent",
    "country": "placeContext.geo.countryCode",
    "campaign": "marketing.trackingCode",
    "revenue": "commerce.order.priceTotal",
    "items": "productListItems",
}


def events(rows):
    """Two weeks around a change to daylight saving. Prices are exact in binary, so their sums have no order."""
    rng, made = random.Random(3), []
    while len(made) < rows:
        visitor, agent = f"{rng.randrange(rows // 20):038}", rng.choice(AGENTS)
        time = dt.datetime(2024, 3, 3, tzinfo=data.UTC) + dt.timedelta(seconds=rng.randrange(14 * 86400))
        for _ in range(rng.randint(1, 12)):
            page, time = rng.choice(PAGES), time + dt.timedelta(milliseconds=rng.randrange(1, 200_000))
            items = [
                {"SKU": f"sku-{rng.randrange(30)}", "quantity": rng.randint(1, 3), "priceTotal": rng.randrange(800) / 4}
                for _ in range(rng.randint(1, 3) * (page in ["product", "cart", "thanks"]))
            ]
            made.append(
                {
                    "_id": f"e{len(made):07}",
                    "timestamp": time,
                    "eventType": "commerce.purchases" if page == "thanks" else "web.webpagedetails.pageViews",
                    "identityMap": [("ECID", [{"id": visitor, "primary": True}])] if rng.random() < 0.97 else [],
                    "web": {
                        "webPageDetails": {"name": page, "URL": f"https://shop.example/{page}/{rng.randrange(9)}"},
                        "webReferrer": {"URL": rng.choice(REFERRERS)},
                    },
                    "environment": {"browserDetails": {"userAgent": agent}},
                    "placeContext": {"geo": {"countryCode": rng.choice(["US", "DE", "JP", None])}},
                    "marketing": {"trackingCode": rng.choice([None, None, "em:spring", "ps:brand", "ds:retarget"])},
                    "commerce": {"order": {"priceTotal": sum(item["priceTotal"] for item in items)}}
                    if page == "thanks"
                    else None,
                    "productListItems": items or None,
                }
            )
    identities = pa.map_(pa.string(), pa.list_(pa.struct([("id", pa.string()), ("primary", pa.bool_())])))
    kinds = {"identityMap": identities, "timestamp": data.TIME}
    return pa.table({name: pa.array([row[name] for row in made], kinds.get(name)) for name in made[0]})


def members(rows):
    visitors = range(0, rows // 20, 2)
    return pa.table(
        {"visitor": [f"{n:038}" for n in visitors], "tier": [["gold", "blue", "red"][n % 3] for n in visitors]}
    )


def named(frame):
    return frame.selectExpr(*[f"{path} AS {name}" for name, path in FIELDS.items()])


BY_VISITOR = "PARTITION BY visitor ORDER BY ts, event"
SESSIONS = f"""SELECT *, sum(fresh) OVER ({BY_VISITOR}) AS session FROM (
    SELECT *, IF(unix_timestamp(ts) - unix_timestamp(lag(ts) OVER ({BY_VISITOR})) <= 1800, 0, 1) AS fresh
    FROM e WHERE visitor IS NOT NULL)"""
SPEND = "SELECT visitor, sum(revenue) AS spend FROM e WHERE revenue > 0 AND visitor IS NOT NULL GROUP BY visitor"
# Over the views `e` and `members`.
ANALYSES = {
    "events by day": "SELECT to_date(ts) AS day, count(*) FROM e GROUP BY 1 ORDER BY 1",
    "hours of the week": "SELECT date_format(ts, 'E') AS day, hour(ts), count(*) FROM e GROUP BY 1, 2",
    "weekly visitors": "SELECT date_trunc('week', ts), count(DISTINCT visitor), count(DISTINCT page) FROM e GROUP BY 1",
    "moving average": """SELECT day, avg(n) OVER (ORDER BY day ROWS 6 PRECEDING), n / lag(n) OVER (ORDER BY day)
        FROM (SELECT to_date(ts) AS day, count(*) AS n FROM e GROUP BY 1)""",
    "top pages": "SELECT url, count(*) AS views FROM e GROUP BY url ORDER BY views DESC, url LIMIT 10",
    "top pages by country": """SELECT * FROM (SELECT country, page, rank() OVER (PARTITION BY country ORDER BY count(*)
        DESC) AS place FROM e GROUP BY country, page) WHERE place <= 3""",
    "rollup": "SELECT country, page, grouping(page), count(*), sum(revenue) FROM e GROUP BY ROLLUP(country, page)",
    "referring domains": """SELECT lower(regexp_extract(referrer, '^https?://(?:www[.])?([^/]+)', 1)), count(*) FROM e
        WHERE referrer LIKE 'http%://%' GROUP BY 1""",
    "funnel": """SELECT count(product), count_if(cart > product), count_if(thanks > cart AND cart > product) FROM (
        SELECT min(IF(page = 'product', ts, NULL)) AS product, min(IF(page = 'cart', ts, NULL)) AS cart,
        max(IF(page = 'thanks', ts, NULL)) AS thanks FROM e GROUP BY visitor)""",
    "conversion by campaign": """SELECT split(campaign, ':')[0], round(100 * count(DISTINCT CASE WHEN revenue > 0 THEN
        visitor END) / count(DISTINCT visitor), 2) FROM e WHERE campaign IS NOT NULL GROUP BY 1""",
    "abandoned carts": """SELECT count(DISTINCT visitor) FROM e a WHERE page = 'cart'
        AND NOT EXISTS (SELECT 1 FROM e b WHERE b.visitor = a.visitor AND b.page = 'thanks' AND b.ts > a.ts)""",
    "next page": f"""SELECT page, next, count(*) FROM (SELECT page, lead(page) OVER ({BY_VISITOR}) AS next FROM e)
        GROUP BY page, next""",
    "sessions a visitor": f"""SELECT n, count(*) FROM (SELECT max(session) AS n FROM ({SESSIONS}) GROUP BY visitor)
        GROUP BY n""",
    "session length": f"""SELECT avg(seconds), percentile(seconds, 0.5), stddev(seconds) FROM (
        SELECT CAST(max(ts) AS LONG) - CAST(min(ts) AS LONG) AS seconds FROM ({SESSIONS}) GROUP BY visitor, session)""",
    "bounces": f"""SELECT entry, avg(CAST(n = 1 AS INT)) FROM (SELECT min_by(page, event) AS entry, count(*) AS n
        FROM ({SESSIONS}) GROUP BY visitor, session) GROUP BY entry""",
    "long pauses": f"""SELECT page, count(*) FROM (SELECT page, ts - lag(ts) OVER ({BY_VISITOR}) AS pause FROM e)
        WHERE pause > INTERVAL 2 MINUTES GROUP BY page""",
    "last touch": f"""SELECT touch, sum(revenue) FROM (SELECT revenue, last(campaign, true) OVER ({BY_VISITOR}) AS touch
        FROM e) WHERE revenue > 0 GROUP BY touch""",
    "first touch": f"""SELECT campaign, sum(spend) FROM (SELECT visitor, campaign, row_number() OVER ({BY_VISITOR}) AS n
        FROM e WHERE campaign IS NOT NULL) JOIN ({SPEND}) USING (visitor) WHERE n = 1 GROUP BY campaign""",
    "retention": """SELECT first, datediff(to_date(ts), first) AS age, count(DISTINCT visitor) FROM e
        JOIN (SELECT visitor, min(to_date(ts)) AS first FROM e GROUP BY visitor) USING (visitor) GROUP BY 1, 2""",
    "deciles": f"""SELECT decile, min(spend), max(spend), count(*) FROM (
        SELECT spend, ntile(10) OVER (ORDER BY spend DESC, visitor) AS decile FROM ({SPEND})) GROUP BY decile""",
    "big spenders": f"SELECT * FROM ({SPEND}) WHERE spend > (SELECT 2 * avg(spend) FROM ({SPEND}))",
    "recency and frequency": """SELECT floor(datediff(DATE'2024-03-20', latest) / 7), least(orders, 3), count(*) FROM (
        SELECT max(ts) AS latest, count(*) AS orders FROM e WHERE kind = 'commerce.purchases' GROUP BY visitor)
        GROUP BY 1, 2""",
    "revenue by tier": """SELECT coalesce(tier, 'guest'), CAST(sum(revenue) AS DECIMAL(12,2)) FROM e
        LEFT JOIN members USING (visitor) GROUP BY 1""",
    "members who bought": """SELECT tier, count(*) FROM members
        WHERE visitor IN (SELECT visitor FROM e WHERE revenue > 100) GROUP BY 1""",
    "top products": """SELECT item.SKU, sum(item.quantity) AS units, sum(item.priceTotal) FROM e
        LATERAL VIEW explode(items) AS item WHERE page = 'thanks' GROUP BY 1 ORDER BY units DESC, 1 LIMIT 5""",
    "basket sizes": "SELECT size(items), count(*), avg(revenue) FROM e WHERE items IS NOT NULL GROUP BY 1",
    "bought together": """WITH sold AS (SELECT event, explode(items.SKU) AS sku FROM e WHERE page = 'thanks')
        SELECT a.sku, b.sku, count(*) AS n FROM sold a JOIN sold b ON a.event = b.event AND a.sku < b.sku
        GROUP BY 1, 2 ORDER BY n DESC, 1, 2 LIMIT 10""",
    "bots by agent": """SELECT agent RLIKE '(?i)bot|crawl|python' AS bot, count(*), approx_count_distinct(visitor)
        FROM e GROUP BY 1""",
    "bots by pace": """SELECT visitor, max(n) FROM (SELECT visitor, count(*) AS n FROM e
        GROUP BY visitor, window(ts, '5 minutes')) GROUP BY visitor HAVING max(n) > 4""",
    "browsers and buyers": """SELECT 'browsed', count(*) FROM (SELECT visitor FROM e EXCEPT SELECT visitor FROM e
        WHERE revenue > 0) UNION ALL SELECT 'bought', count(DISTINCT visitor) FROM e WHERE revenue > 0""",
}
