"""Random SQL over `data.awkward`. `{t}` stands for the table."""

import random

from support import data

COLUMNS = {
    "string": ["s", "n.s", "`x y`", "n.deep.`Имя`"],
    "double": ["d", "n.d"],
    "long": ["l", "n.l", "id"],
    "int": ["i", "n.i", "h", "n.y", "`order`", "n.deep.`a.b`"],
    "boolean": ["b", "n.b"],
    "date": ["day", "n.day"],
    "time": ["t", "n.t"],
}
LITERALS = {
    "string": [f"CAST(X'{text.encode().hex()}' AS STRING)" for text in data.STRINGS],
    "double": [f"CAST('{number!r}' AS DOUBLE)" for number in data.DOUBLES],
    "long": [f"CAST('{number}' AS BIGINT)" for number in data.LONGS],
    "int": [f"CAST('{number}' AS INT)" for number in data.INTS],
    "boolean": ["true", "false"],
    "date": [f"DATE'{day}'" for day in data.DATES],
    "time": [f"TIMESTAMP'{time.isoformat()}'" for time in data.TIMES] + ["TIMESTAMP'2024-03-10 02:30:00'"],
}
FUNCTIONS = {
    "string": ["substring({string}, 2, 3)", "substring({string}, -1)", "upper({string})", "CAST({int} AS STRING)"],
    "double": [
        "({double} + {double})",
        "({double} * {double})",
        "({double} / 2)",
        "CAST({long} AS DOUBLE)",
        "abs({double})",
    ],
    "long": ["(CAST({int} AS BIGINT) * {int})", "({long} % 7)", "({long} + 1)", "(CAST({int} AS BIGINT) - {int})"],
    "int": [
        "({int} % 3)",
        "({int} + 1)",
        "(- h)",
        "length({string})",
        "year({date})",
        "quarter({date})",
        "month({date})",
    ]
    + [
        "weekofyear({date})",
        "day({date})",
        "dayofyear({date})",
        "dayofweek({date})",
        "datediff({date}, {date})",
        "hour({time})",
    ],
    "boolean": ["(NOT {boolean})"],
    "date": ["date_add({date}, 1)", "CAST({time} AS DATE)"],
    "time": ["CAST({date} AS TIMESTAMP)"],
}
KINDS = list(COLUMNS)


class Plans:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.pick = self.rng.choice

    def __getitem__(self, kind):
        """A value of this kind that depends on the row."""
        chance = self.rng.random()
        if chance < 0.25:
            return self.pick(FUNCTIONS[kind]).format_map(self)
        return f"coalesce({self[kind]}, {self.literal(kind)})" if chance < 0.3 else self.pick(COLUMNS[kind])

    def literal(self, kind):
        return "NULL" if self.rng.random() < 0.04 else self.pick(LITERALS[kind])

    def some(self, make, least, most):
        return [make() for _ in range(self.rng.randint(least, most))]

    def predicate(self, depth=0):
        kind, form = self.pick(KINDS), self.rng.randrange(10 if depth < 3 else 7)
        if form < 4:
            other = self[kind] if form == 0 else self.literal(kind)
            return f"{self[kind]} {self.pick(['=', '<>', '<', '<=', '>', '>=', '<=>'])} {other}"
        if form == 4:
            return f"{self[kind]} IN ({', '.join(self.some(lambda: self.literal(kind), 1, 14))})"
        if form == 5:
            return f"{self.pick([self[kind], 'n', 'n.deep', 'items', 'identityMap'])} IS {self.pick(['', 'NOT '])}NULL"
        if form == 6:
            return f"{self.pick(['startswith', 'endswith', 'contains'])}({self['string']}, {self.literal('string')})"
        if form == 7:
            return f"NOT ({self.predicate(depth + 1)})"
        return f"({self.predicate(depth + 1)} {self.pick(['AND', 'OR'])} {self.predicate(depth + 1)})"

    def aggregate(self):
        """Sums of doubles depend on their order, so only sums that are exact in any order are made."""
        distinct = self.pick(["", "", "DISTINCT "])
        return self.pick(
            [
                "count(*)",
                f"count({distinct}{self[self.pick(KINDS)]})",
                f"{self.pick(['min', 'max'])}({self[self.pick(KINDS)]})",
                f"sum({distinct}{self[self.pick(['int', 'long'])]})",
                f"avg({distinct}{self['int']})",
            ]
        )

    def query(self):
        """The SQL, whether its order is total, and whether it may give either sign for a zero."""
        where = f" WHERE {self.predicate()}" if self.rng.random() < 0.75 else ""
        keys = list(dict.fromkeys(self.some(lambda: self[self.pick(KINDS)], 0, 2)))
        grouped = self.rng.random() < 0.45
        if grouped:
            outputs = keys + self.some(self.aggregate, 0 if keys else 1, 3)
            where += f" GROUP BY {', '.join(keys)}" if keys else ""
            sortable = self.rng.sample(range(len(outputs)), len(outputs))
        else:
            nested = ["n", "n.deep", "items", "items.d", "grid", "identityMap"]
            outputs = [*keys, "id", *self.rng.sample(nested, self.rng.randrange(2))]
            sortable = range(len(keys) + 1)
        sql = f"SELECT {', '.join(f'{output} AS c{at}' for at, output in enumerate(outputs))} FROM {{t}}{where}"
        ordered = self.rng.random() < 0.5
        if ordered:
            ways = ["", " DESC", " NULLS LAST", " DESC NULLS FIRST"]
            sql += f" ORDER BY {', '.join(f'c{at}{self.pick(ways)}' for at in sortable)}"
            sql += self.pick(["", " LIMIT 1", " LIMIT 7", " LIMIT 20 OFFSET 5", " OFFSET 3"])
        return sql, ordered, grouped
