"""Seeded random columns, each a function of the row's number, and the tables that they make."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from tests.dataframes import kinds
from tests.dataframes.plans import over_rdd

# Around each width in whole bytes.
SPREADS = [1, 2, 7, *(2**bits + it for bits in (8, 16, 24, 32) for it in (-1, 0)), 2**45, 2**62]
SHAPES = ["constant", "few", "ends", "many", "many", "sorted", "runs", "edges", "mixed", "mixed"]
VECTOR = {
    "type": "udt",
    "class": "org.apache.spark.ml.linalg.VectorUDT",
    "pyClass": "pyspark.ml.linalg.VectorUDT",
    "sqlType": None,
}


@dataclass(frozen=True)
class Column:
    """`value` takes the SQL for a row's number, and `nulls` a value's too. Only a flat column has a
    `kind`. `retype` turns the JSON of the value's type into that of a user-defined type."""

    value: Callable[[str], str]
    nulls: Callable[[str, str], str] | None
    kind: kinds.Kind | None = None
    retype: Callable = lambda sql_type: sql_type

    def sql(self, row):
        return self.nulls(row, self.value(row)) if self.nulls else self.value(row)


def _below(limit, row, salt):
    return f"pmod(xxhash64(BIGINT({row}), {salt}), {limit})"


def _one_of(values, index):
    return f"array({', '.join(values)})[INT({index})]"


def _nulls(random):
    salt = random.getrandbits(30)
    some = [f"{_below(100, '#', salt)} < {percent}" for percent in (1, 30, 30, 95)]
    when = random.choice([None, None, None, None, "# >= 0", "# DIV 130 % 2 = 0", *some])
    return when and (lambda row, value: f"IF({when.replace('#', f'({row})')}, NULL, {value})")


def flat(random, kind):
    shape, salt = random.choice(SHAPES), random.getrandbits(30)
    spread = random.choice([it for it in SPREADS if it < 2**kind.bits])
    half = 2 ** (kind.bits - 1)
    base = random.choice([0, 0, -spread // 2, -half, half - 1 - spread])
    edges = random.sample(kind.edges, random.randint(1, len(kind.edges)))
    run = random.choice([3, 64, 500])

    def value(row):
        offsets = {
            "constant": "0",
            "few": _below(5, row, salt),
            "ends": f"{_below(2, row, salt)} * {spread}",
            "sorted": row,
        }
        usual = kind.of(f"{base}L + {offsets.get(shape, _below(spread, row, salt))}")
        edge = _one_of(edges, _below(len(edges), row, salt))
        return {
            "edges": edge,
            "runs": _one_of(edges, f"({row}) DIV {run} % {len(edges)}"),
            "mixed": f"IF({_below(10, row, salt + 1)} = 0, {edge}, {usual})",
        }.get(shape, usual)

    return Column(value, _nulls(random), kind)


def nested(random, leaves, form, depth=2):
    """`form` is "array", "map" or "struct"."""

    def part():
        if depth > 1 and random.random() < 0.4:
            return nested(random, leaves, random.choice(["array", "map", "struct"]), depth - 1)
        return flat(random, random.choice(leaves))

    first, second, salt = part(), part(), random.getrandbits(30)
    index, longest = f"i{depth}", random.choice([1, 4, 4, 70 if depth == 1 else 9])
    key = random.choice([index, f"concat('é', {index})"])

    def value(row):
        indices = f"slice(sequence(1, {longest}), 1, INT({_below(longest + 1, row, salt)}))"
        elements = f"transform({indices}, {index} -> {first.sql(f'({row}) * 7 + {index}')})"
        return {
            "array": elements,
            "map": f"map_from_arrays(transform({indices}, {index} -> {key}), {elements})",
            "struct": f"named_struct('a', {first.sql(row)}, 'b', {second.sql(row)})",
        }[form]

    return Column(value, _nulls(random))


def _vector(row):
    """Dense and sparse by turns."""
    values = f"array(({row}) / 7, DOUBLE('-0.0'), DOUBLE('NaN'))"
    form = "named_struct('type', {}Y, 'size', {}, 'indices', {}, 'values', {})"
    dense = form.format(1, "INT(NULL)", "CAST(NULL AS ARRAY<INT>)", values)
    return f"IF(({row}) % 3 = 0, {form.format(0, 9, 'array(0, 4, 8)', values)}, {dense})"


def user_defined(random):
    """Vectors, arrays of them, and a type of Python's that is stored as a number."""
    python = {"type": "udt", "pyClass": "weights.Weight", "serializedClass": ""}
    return [
        Column(_vector, _nulls(random), retype=lambda _: VECTOR),
        Column(
            lambda row: f"array({_vector(row)}, {_vector(f'{row} + 1')})",
            _nulls(random),
            retype=lambda it: it | {"elementType": VECTOR},
        ),
        Column(
            lambda row: f"{row} % 9", _nulls(random), retype=lambda it: python | {"sqlType": it}
        ),
    ]


def columns_of(random, leaves):
    """A column of each of these flat types, nested ones of them, and user-defined ones."""
    floats = [it for it in leaves if it.name in ("FLOAT", "DOUBLE")]
    return [
        *(flat(random, kind) for kind in leaves),
        *(nested(random, leaves, form) for form in ("array", "map", "struct")),
        nested(random, floats, "array", depth=1),
        *user_defined(random),
    ]


def every_type(random, spark):
    version = tuple(map(int, spark.version.split(".")[:2]))
    return columns_of(random, kinds.plain(random) + kinds.unusual(random, version))


def table(spark, columns, rows, partitions=2):
    """Has `id`, then `c0`, `c1` and so on. The optimizer cannot see how they are computed."""
    values = [f"{column.sql('id')} AS c{number}" for number, column in enumerate(columns)]
    computed = spark.range(0, rows, 1, partitions).selectExpr("id", *values)._jdf
    schema = json.loads(computed.schema().json())
    for field, column in zip(schema["fields"][1:], columns, strict=True):
        field["nullable"] = bool(column.nulls) or field["type"] == "void"
        field["type"] = column.retype(field["type"])
    typed = spark._jvm.org.apache.spark.sql.types.DataType.fromJson(json.dumps(schema))
    return over_rdd(spark, computed.queryExecution().toRdd(), typed)
