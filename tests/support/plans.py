"""Random SQL over `data.awkward`. `{t}` stands for the table."""

import itertools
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
LITERALS["numeral"] = [
    f"'{text}'" for text in ["1", " -7 ", "2.50", ".5", "1e3", "2147483648", "x", "", "+", "1d", "NaN"]
]
UNITS = ["second", "minute", "hour", "day", "week", "month", "quarter", "year"]
FORMATS = ["yyyy-MM-dd", "yyyy-MM-dd HH:mm:ss.SSS", "E, d MMM yy h:mm a", "HH"]
FUNCTIONS = {
    "string": [
        "substring({string}, 2, 3)",
        "substring({string}, -1)",
        "upper({string})",
        "lower({string})",
        "trim({string})",
        "concat({string}, '-', {string})",
        "concat_ws('/', {string}, {string})",
        "regexp_extract({string}, '([a-z]+)', 1)",
        "regexp_replace({string}, '[^a]', '.')",
        "split({string}, 'a')[0]",
        *(f"CAST({{{kind}}} AS STRING)" for kind in ["int", "boolean", "date", "time"]),
        *(f"date_format({{time}}, '{pattern}')" for pattern in FORMATS),
        "from_unixtime({int})",
    ],
    "double": [
        "({double} + {double})",
        "({double} * {double})",
        "({double} / 2)",
        "try_divide({double}, {double})",
        "({int} / {int})",
        "CAST({long} AS DOUBLE)",
        "CAST({time} AS DOUBLE)",
        "try_cast({numeral} AS DOUBLE)",
        "CAST(try_cast({double} AS DECIMAL(10,1)) * 1.5 / 7 AS DOUBLE)",
        "abs({double})",
        "round({double}, 1)",
        "bround({int} / 8, 2)",
        "sqrt({double})",
    ],
    "long": [
        "(CAST({int} AS BIGINT) * {int})",
        "(CAST({int} AS BIGINT) - {int})",
        "({long} % 7)",
        "({long} + 1)",
        "({long} div 3)",
        "try_multiply({long}, {long})",
        "try_add({long}, {long})",
        "try_cast({double} AS BIGINT)",
        "floor({double})",
        "unix_timestamp({time})",
        "unix_timestamp({date})",
        "unix_millis({time})",
        "CAST({time} AS BIGINT)",
        "timestampdiff(HOUR, {time}, {time})",
    ],
    "int": [
        "({int} % 3)",
        "({int} + 1)",
        "({int} * {int})",
        "pmod({int}, {int})",
        "(- {int})",
        "({int} & 6)",
        *(f"{cast}({{{kind}}} AS INT)" for cast in ["CAST", "try_cast"] for kind in ["long", "double", "numeral"]),
        "CAST({boolean} AS INT)",
        "length({string})",
        "size(regexp_extract_all({string}, '[a-z]+', 0))",
        "instr({string}, {string})",
        *(f"{part}({{date}})" for part in ["year", "quarter", "month", "weekofyear", "day", "dayofyear", "dayofweek"]),
        *(f"{part}({{time}})" for part in ["hour", "minute", "second", "weekday"]),
        "datediff({date}, {date})",
    ],
    "boolean": [
        "(NOT {boolean})",
        "({string} LIKE '%a_%')",
        "({string} RLIKE '^[a-z]')",
        "({time} - {time} > INTERVAL 1 HOUR)",
    ],
    "date": [
        "date_add({date}, 1)",
        "to_date({time})",
        "trunc({date}, 'month')",
        "last_day({date})",
        "try_cast({string} AS DATE)",
    ],
    "time": [
        "CAST({date} AS TIMESTAMP)",
        "({time} + INTERVAL 90 MINUTES)",
        "({time} - INTERVAL 1 DAY)",
        "timestampadd(MONTH, 7, {time})",
        "from_utc_timestamp({time}, 'Asia/Tokyo')",
        *(f"date_trunc('{unit}', {{time}})" for unit in UNITS),
    ],
}
# Values from inside the table's arrays and maps.
INSIDE = {
    "string": [
        "try_element_at(identityMap['a'], 1).id",
        "try_element_at(items, -1).s",
        "array_max(map_keys(identityMap))",
    ],
    "double": ["try_element_at(items.d, 1)"],
    "long": ["array_min(items.l)"],
    "int": ["size(items)", "size(filter(items, x -> x.b))", "get(get(grid, 0), 1)", "items[0].i"],
    "boolean": ["exists(items, x -> x.i > 1)", "forall(items, x -> x.b)", "array_contains(items.s, 'a')"],
    "date": ["array_max(transform(items, x -> x.day))"],
    "time": ["array_min(items.t)"],
}
KINDS = list(COLUMNS)
WAYS = ["", " DESC", " NULLS LAST", " DESC NULLS FIRST"]


class Rows:
    """A FROM clause, and makers of expressions over it. `key` is a column that no two rows share, if there is one."""

    def __init__(self, rng, source, columns, key=None, inside=None):
        self.rng, self.pick = rng, rng.choice
        self.source, self.columns, self.key, self.inside = source, columns, key, inside

    def __getitem__(self, kind):
        """A value of this kind, which depends on the row if any column has the kind."""
        chance = self.rng.random()
        if kind == "numeral":
            return f"IF({self['boolean']}, {self.pick(LITERALS[kind])}, {self.pick(LITERALS[kind])})"
        if chance < 0.25:
            return self.pick(FUNCTIONS[kind]).format_map(self)
        if chance < 0.28:
            return f"coalesce({self[kind]}, {self.literal(kind)})"
        if chance < 0.31:
            return f"CASE WHEN {self.predicate(3)} THEN {self[kind]} ELSE {self.literal(kind)} END"
        if chance < 0.32 and kind == "int":
            return self.long_expression()
        if chance < 0.37 and self.inside:
            return self.pick(self.inside[kind])
        return self.pick(self.columns.get(kind) or LITERALS[kind])

    def long_expression(self):
        """An int that a careless rendering would nest too deeply, or make twice at each level."""
        column = self.pick(self.columns.get("int") or LITERALS["int"])
        if self.rng.random() < 0.5:
            return f"({' + '.join([f'{column} % 3'] * self.pick([20, 150]))})"
        value = column
        for _ in range(22):
            value = f"CASE WHEN {value} IN (1, 2) THEN 1 ELSE {column} END"
        return value

    def literal(self, kind):
        return f"IF(false, {LITERALS[kind][0]}, NULL)" if self.rng.random() < 0.04 else self.pick(LITERALS[kind])

    def some(self, make, least, most):
        return [make() for _ in range(self.rng.randint(least, most))]

    def any(self):
        kind = self.pick(list(self.columns))
        return kind, self[kind]

    def predicate(self, depth=0):
        kind, form = self.pick(list(self.columns)), self.rng.randrange(10 if depth < 3 else 7)
        if form < 4:
            other = self[kind] if form == 0 else self.literal(kind)
            return f"{self[kind]} {self.pick(['=', '<>', '<', '<=', '>', '>=', '<=>'])} {other}"
        if form == 4:
            return f"{self[kind]} IN ({', '.join(self.some(lambda: self.literal(kind), 1, 14))})"
        if form == 5:
            nested = ["n", "n.deep", "items", "identityMap"] if self.inside else []
            return f"{self.pick([self[kind], *nested])} IS {self.pick(['', 'NOT '])}NULL"
        if form == 6:
            return f"{self.pick(['startswith', 'endswith', 'contains'])}({self['string']}, {self.literal('string')})"
        if form == 7:
            return f"NOT ({self.predicate(depth + 1)})"
        return f"({self.predicate(depth + 1)} {self.pick(['AND', 'OR'])} {self.predicate(depth + 1)})"

    def aggregate(self, plain=False):
        """Sums of doubles depend on their order, so only sums that are exact in any order are made."""
        distinct, (kind, value) = "" if plain else self.pick(["", "", "DISTINCT "]), self.any()
        made = [
            ("long", "count(*)"),
            ("long", f"count({distinct}{value})"),
            (kind, f"{self.pick(['min', 'max'])}({value})"),
            ("long", f"sum({distinct}{self['int']})"),
            ("long", f"{self.pick(['sum', 'try_sum'])}({distinct}{self['long']} % 1000000007)"),
            ("double", f"avg({distinct}{self['int']})"),
        ]
        others = [
            ("long", f"count({value}) FILTER (WHERE {self.predicate(3)})"),
            ("long", f"try_sum(abs({self['long']} div 2))"),
            ("int", f"size(collect_set({self['string']}))"),
            ("double", f"percentile({self['int']}, 0.25)"),
        ]
        return self.pick(made if plain else made + others)

    def window(self):
        """Only an order that is total may decide what depends on a row's position."""
        order = [f"{self.any()[1]}{self.pick(WAYS)}", *filter(None, [self.key])]
        partition = self.pick(["", f"PARTITION BY {self.any()[1]}"])
        (kind, value), frames = self.any(), ["", "RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"]
        made = [("int", "rank()"), ("int", "dense_rank()"), ("double", "percent_rank()"), ("double", "cume_dist()")]
        if self.key:
            made += [("int", "row_number()"), ("int", "ntile(3)"), (kind, f"lag({value})")]
            made += [(kind, f"lead({value}, 2, {self.literal(kind)})"), (kind, f"last({value}, true)")]
            made += [(kind, f"nth_value({value}, 3){self.pick(['', ' IGNORE NULLS'])}")]
            frames += ["ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING"]
        (kind, call), frame = (
            (self.pick(made), "") if self.rng.random() < 0.6 else (self.aggregate(True), self.pick(frames))
        )
        return kind, f"{call} OVER ({partition} ORDER BY {', '.join(order)} {frame})"


class Plans:
    def __init__(self, seed, has_correlated_limits=False):
        self.rng = random.Random(seed)
        self.pick = self.rng.choice
        self.names = itertools.count()
        self.has_correlated_limits = has_correlated_limits

    def select(self, rows, values, rest="", keeps_key=True, verb="SELECT"):
        """A subquery of some values, each with its kind."""
        values = [*values, ("long", rows.key)] if rows.key and keeps_key else values
        names, columns = [f"c{next(self.names)}" for _ in values], {}
        for (kind, _), name in zip(values, names):
            columns.setdefault(kind, []).append(name)
        listed = ", ".join(f"{value} AS {name}" for (_, value), name in zip(values, names))
        key = names[-1] if rows.key and keeps_key else None
        return Rows(self.rng, f"({verb} {listed} FROM {rows.source}{rest})", columns, key)

    def where(self, rows, chance=0.5):
        return f" WHERE {rows.predicate()}" if self.rng.random() < chance else ""

    def rows(self, depth):
        if depth == 0:
            return Rows(self.rng, "{t}", COLUMNS, "id", INSIDE)
        forms = [self.project, self.group, self.group, self.windowed, self.exploded, self.joined, self.united]
        return self.pick([*forms, self.tested, self.topmost, self.many_filters])(self.rows(depth - 1), depth)

    def project(self, rows, _=None):
        return self.select(rows, rows.some(rows.any, 1, 3), self.where(rows, 0.7))

    def group(self, rows, _):
        values = rows.some(rows.any, 0, 2)
        inner = self.select(rows, values + rows.some(rows.any, 1, 2), self.where(rows), keeps_key=False)
        every = sorted(
            ((kind, name) for kind in inner.columns for name in inner.columns[kind]), key=lambda pair: int(pair[1][1:])
        )
        keys, rest = every[: len(values)], ""
        if keys:
            form = self.pick(["{}", "{}", "{}", "ROLLUP({})", "CUBE({})"])
            rest = " GROUP BY " + form.format(", ".join(name for _, name in keys))
            keys += [("long", "CAST(grouping_id() AS BIGINT)")] * (form != "{}")
        rest += " HAVING count(*) > 1" * (self.rng.random() < 0.2)
        return self.select(inner, keys + inner.some(inner.aggregate, 1, 3), rest)

    def windowed(self, rows, _):
        return self.select(rows, rows.some(rows.any, 1, 2) + rows.some(rows.window, 1, 2), self.where(rows, 0.3))

    def exploded(self, *_):
        outer = self.pick(["", "OUTER "])
        call, columns = self.pick(
            [
                ("explode(items) g AS e", {"int": ["e.i"], "string": ["e.s"], "time": ["e.t"]}),
                ("posexplode(items.d) g AS p, e", {"int": ["p"], "double": ["e"]}),
                ("explode(identityMap) g AS k, v", {"string": ["k"], "int": ["size(v)"]}),
                ("inline(identityMap['a']) g AS e, p", {"string": ["e"], "boolean": ["p"]}),
            ]
        )
        return self.project(Rows(self.rng, f"{{t}} LATERAL VIEW {outer}{call}", {**columns, "long": ["id"]}))

    def other(self, kind):
        """Up to 40 rows, and their column of a kind."""
        table = self.rows(0)
        other = self.select(table, [(kind, table[kind]), table.any()], f" WHERE id % 10 = {self.rng.randrange(10)}")
        return other, other.columns[kind][0]

    def joined(self, rows, _):
        left = self.project(rows)
        kind = self.pick(list(left.columns))
        (right, column), how = self.other(kind), self.pick(["", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"])
        both = Rows(
            self.rng,
            "",
            {
                kind: left.columns.get(kind, []) + right.columns.get(kind, [])
                for kind in {**left.columns, **right.columns}
            },
        )
        on = f"{left[kind]} {self.pick(['=', '=', '<=>'])} {column}" + self.pick(["", "", f" AND {both.predicate(3)}"])
        columns = left.columns if how in ["SEMI", "ANTI"] else both.columns
        return self.project(Rows(self.rng, f"{left.source} {how} JOIN {right.source} ON {on}", columns))

    def united(self, rows, _):
        values, table = rows.some(rows.any, 1, 2), self.rows(0)
        first = self.select(rows, values, self.where(rows), keeps_key=False)
        second = self.select(table, [(kind, table[kind]) for kind, _ in values], self.where(table), keeps_key=False)
        how = self.pick(["UNION ALL", "UNION", "INTERSECT", "EXCEPT", "INTERSECT ALL", "EXCEPT ALL"])
        return Rows(self.rng, f"({first.source} {how} {second.source})", first.columns)

    def many_filters(self, *_):
        table = self.rows(0)
        values = table.some(table.any, 1, 2)
        parts = table.some(lambda: self.select(table, values, self.where(table, 1), keeps_key=False), 3, 12)
        return Rows(self.rng, f"({' UNION ALL '.join(part.source for part in parts)})", parts[0].columns)

    def tested(self, rows, _):
        outer = self.project(rows)
        kind = self.pick(list(outer.columns))
        (other, column), value = self.other(kind), self.pick(outer.columns[kind])
        cut = f"SELECT 1 FROM {other.source} WHERE {column} = {value} LIMIT 2{self.pick(['', ' OFFSET 1'])}"
        test = self.pick(
            [
                *[f"(SELECT count(*) FROM ({cut})) = 1"] * self.has_correlated_limits,
                f"{value} {self.pick(['', 'NOT '])}IN (SELECT {column} FROM {other.source})",
                f"{self.pick(['', 'NOT '])}EXISTS (SELECT 1 FROM {other.source} WHERE {column} = {value})",
                f"{value} <= (SELECT max({column}) FROM {other.source})",
                f"(SELECT count(*) FROM {other.source} WHERE {column} = {value}) < 2",
            ]
        )
        return self.select(outer, [(kind, value)], f" WHERE {test}" + self.pick(["", f" OR {outer.predicate(3)}"]))

    def correlated(self):
        """A query with a subquery in which any operators lie above a condition on the outer row. Spark refuses some."""
        table = self.rows(0)
        outer = self.select(table, [("int", "CAST(id % 5 AS INT)"), table.any()], " WHERE id < 12")
        value = outer.columns["int"][0]
        inner = self.select(
            table,
            [("int", "CAST(id % 3 AS INT)"), table.any()],
            f" WHERE id < 20 AND CAST(id % 4 AS INT) {self.pick(['=', '=', '<', '>=', '<=>'])} {value}",
        )
        forms = [self.project, self.group, self.windowed, self.windowed, self.joined, self.united, self.topmost]
        for _ in range(self.pick([1, 1, 2])):
            inner = self.pick(forms)(inner, 0)
        kind = self.pick(list(inner.columns))
        column, rows = self.pick(inner.columns[kind]), f"{outer.source} o"
        return self.pick(
            [
                f"SELECT * FROM {rows} {self.pick(['', 'LEFT '])}JOIN LATERAL {inner.source} i",
                f"SELECT * FROM {rows} JOIN LATERAL {inner.source} i",
                f"SELECT *, (SELECT {self.pick(['count', 'max'])}({column}) FROM {inner.source}) AS v FROM {rows}",
                f"SELECT * FROM {rows} WHERE {self.pick(['', 'NOT '])}EXISTS (SELECT 1 FROM {inner.source})",
                f"SELECT * FROM {rows} WHERE {outer[kind]} IN (SELECT {column} FROM {inner.source})",
            ]
        )

    def order(self, rows):
        """By every column, so that rows that tie are equal."""
        names = [name for names in rows.columns.values() for name in names]
        order = ", ".join(f"{name}{self.pick(WAYS)}" for name in self.rng.sample(names, len(names)))
        cuts = ["", "", " LIMIT 1", " LIMIT 7", " LIMIT 100000", " LIMIT 20 OFFSET 5", " OFFSET 3"]
        return f" ORDER BY {order}{self.pick(cuts)}"

    def topmost(self, rows, _):
        rows = self.project(rows)
        return Rows(self.rng, f"(SELECT * FROM {rows.source}{self.order(rows)})", rows.columns, rows.key)

    def after_a_sort(self, rows):
        """Steps that keep the order of a total sort in Spark, or whose values follow that order."""
        top = self.topmost(rows, 0)
        kind = self.pick(list(top.columns))
        column = self.pick(top.columns[kind])
        running = "OVER (ROWS BETWEEN 2 PRECEDING AND CURRENT ROW)"
        calls = [f"count({column}) OVER ()", f"first({column}) OVER ()", f"count({column}) {running}"]
        sql = self.pick(
            [
                f"SELECT *, {self.pick([*calls, f'slice(collect_list({column}) OVER (), 1, 5)'])} w FROM {top.source}",
                f"SELECT {top.any()[1]} AS v FROM {top.source}{self.where(top)}",
                f"SELECT {column} FROM {top.source} UNION ALL SELECT max({column}) FROM {top.source}",
            ]
        )
        return sql + self.pick(["", " LIMIT 3"])

    def query(self):
        """The SQL, and whether the order of its rows is determined."""
        if self.rng.random() < 0.15:
            return self.after_a_sort(self.rows(self.pick([0, 1]))), True
        if self.rng.random() < 0.1:
            table = self.rows(0)
            nested = self.pick(["n", "n.deep", "items", "items.d", "grid", "identityMap"])
            return f"SELECT id, {nested} AS c FROM {{t}} WHERE {table.predicate()}", False
        rows, ordered = self.rows(self.pick([1, 1, 2, 2, 3])), self.rng.random() < 0.4
        return f"SELECT * FROM {rows.source}{self.order(rows) if ordered else ''}", ordered
