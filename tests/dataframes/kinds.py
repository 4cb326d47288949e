"""Spark's flat types, and how SQL makes their values."""

from dataclasses import dataclass

PREFIXES = ["", "k", "Größe ", "日本", "https://example.org/" + "a/long/common/path/" * 6]
TEXTS = [
    *("", " ", "a", "A", "a ", "ab", "aB", "a\\u0000", "%", "_", "\x7f", "é", "É", "ß", "日本語"),
    *("\uffff", "😀", "abcdefgh", "abcdefghi", "x" * 300, "x" * 300 + "y"),
]
COLLATIONS = ["UTF8_LCASE", "UNICODE", "UNICODE_CI", "UTF8_BINARY_RTRIM"]


@dataclass(frozen=True)
class Kind:
    """`form` is the SQL for a value, in which `#` stands for a BIGINT. `edges` are literals."""

    name: str
    form: str
    edges: list[str]
    is_ordered: bool = True
    bits: int = 64

    def of(self, number):
        return self.form.replace("#", f"({number})")


def _casts(name, values):
    return [f"CAST('{value}' AS {name})" for value in values]


def integer(name, bits):
    most = (1 << bits - 1) - 1
    return Kind(name, f"CAST(# AS {name})", _casts(name, [-most - 1, -1, 0, 1, most]), bits=bits)


def fraction(name, least, most):
    edges = ["NaN", "Infinity", "-Infinity", "-0.0", "0.0", "0.1", least, most, f"-{most}"]
    return Kind(name, f"CAST(# / 100 AS {name})", _casts(name, edges))


def decimal(precision, scale):
    name, nines = f"DECIMAL({precision}, {scale})", "9" * precision
    digits = f"# % {10 ** min(precision, 18)}, '{'7' * (precision - 18)}'"
    edges = [f"{it}E-{scale}" for it in (0, 1, -1, nines, f"-{nines}")]
    return Kind(name, f"CAST(concat({digits}, 'E-{scale}') AS {name})", _casts(name, edges))


def text(prefix, collation=None):
    name = f"STRING COLLATE {collation}" if collation else "STRING"
    return Kind(name, f"CAST(concat('{prefix}', #) AS {name})", _casts(name, TEXTS))


def instant(name):
    edges = ["0001-01-01", "1582-10-04", "1969-12-31 23:59:59.999999", "9999-12-31 23:59:59.999999"]
    unit = 86_400_000_000 if name == "DATE" else 1
    form = f"CAST(timestamp_micros(# % {6 * 10**16 // unit} * {unit}L) AS {name})"
    return Kind(name, form, _casts(name, edges))


def plain(random):
    """The types that Parquet and ORC hold as they are."""
    precisions = [random.randint(*it) for it in [(1, 9), (10, 18), (19, 38)]]
    return [
        Kind("BOOLEAN", "(# % 2 = 0)", ["true", "false"]),
        *map(integer, ["TINYINT", "SMALLINT", "INT", "BIGINT"], [8, 16, 32, 64]),
        fraction("FLOAT", "1.4E-45", "3.4028235E38"),
        fraction("DOUBLE", "4.9E-324", "1.7976931348623157E308"),
        *(decimal(it, random.randint(0, it)) for it in precisions),
        *map(text, random.sample(PREFIXES, 3)),
        Kind("BINARY", "unhex(hex(#))", ["X''", "X'00'", "X'0000'", "X'7F'", "X'80'", "X'FFFF'"]),
        *map(instant, ["DATE", "TIMESTAMP", "TIMESTAMP_NTZ"]),
    ]


def unusual(random, version):
    """The other flat types of a Spark version, such as (4, 0)."""
    months = [f"make_ym_interval(0, {it})" for it in (0, -(2**31) + 1, 2**31 - 1)]
    spans = [f"INTERVAL '{it}106751991 04:00:54.775807' DAY TO SECOND" for it in ("", "-")]
    calendar = "make_interval(0, INT(# % 99), 0, INT(# % 999), 0, 0, INT(# % 9999))"
    kinds = [
        Kind("YEAR TO MONTH", "make_ym_interval(0, INT(#))", months, bits=32),
        Kind("DAY TO SECOND", f"(timestamp_micros(# % {10**17}) - timestamp_micros(0))", spans),
        Kind("INTERVAL", calendar, ["make_interval()"], is_ordered=False),
        Kind("VOID", "NULL", ["NULL"], is_ordered=False),
    ]
    if version >= (4, 0):
        documents = [f"parse_json('{it}')" for it in ("null", "{}", '"é"', '[1.5, {"a": []}]')]
        variant = """parse_json(concat('{"k', # % 3, '": ', #, '}'))"""
        kinds += [Kind("VARIANT", variant, documents, is_ordered=False)]
        kinds += [text(random.choice(PREFIXES), it) for it in random.sample(COLLATIONS, 2)]
    if version >= (4, 3):
        form = "make_time(INT(pmod(#, 24)), INT(pmod(#, 59)), INT(pmod(#, 53)))"
        kinds += [Kind("TIME", form, ["TIME'00:00:00'", "TIME'23:59:59.999999'"])]
        times = ["1969-12-31 23:59:59.999999999", "1970-01-01 00:00:00.000000001"]
        written = "concat('19', 60 + pmod(#, 3) * 5, '-01-01 00:00:00.00000', 1000 + pmod(#, 99))"
        nanos = "CAST({} AS TIMESTAMP_NTZ(9))".format
        kinds += [Kind("TIMESTAMP_NTZ(9)", nanos(written), [nanos(f"'{it}'") for it in times])]
    return kinds
