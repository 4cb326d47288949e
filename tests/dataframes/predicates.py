"""Seeded random predicates over the columns of `tables.table`."""

COMPARISONS = ["=", "<", "<=", ">", ">=", "<=>", "!="]


def _literal(random, column, rows):
    """Mostly a value that the column has."""
    others = [*column.kind.edges, column.kind.of(f"{random.randint(-300, 300)}L")]
    if random.random() < 0.3:
        return random.choice(others)
    return column.value(f"{random.randrange(rows)}L")


def _match(random, name, column, value):
    length = random.choice([0, 1, 2, 9, 200])
    function, piece, pattern = random.choice(
        [
            ("startswith", f"substr({value}, 1, {length})", "concat({}, '%')"),
            ("endswith", f"substr({value}, -{length})", "concat('%', {})"),
            ("contains", f"substr({value}, 2, {length})", "concat('%', {}, '%')"),
        ]
    )
    if column.kind.name == "STRING" and random.random() < 0.7:
        return f"{name} LIKE {pattern.format(piece)}"
    return f"{function}({name}, {piece})"


def _simple(random, columns, rows):
    number = random.randrange(len(columns))
    name, column = f"c{number}", columns[number]
    if not (column.kind and column.kind.is_ordered) or random.random() < 0.1:
        return f"{name} IS {random.choice(['', 'NOT '])}NULL"
    value = _literal(random, column, rows)
    if column.kind.name.startswith("STRING") and random.random() < 0.5:
        return _match(random, name, column, value)
    if random.random() < 0.3:
        # Spark makes a set of more than ten values.
        values = [_literal(random, column, rows) for _ in range(random.choice([1, 3, 20]))]
        values += ["NULL"] * (random.random() < 0.25)
        return f"{name} {random.choice(['', '', 'NOT '])}IN ({', '.join([value, *values])})"
    left, right = random.sample([name, value], 2)
    return f"{left} {random.choice(COMPARISONS)} {right}"


def predicate(random, columns, rows, depth=2):
    if depth == 0 or random.random() < 0.5:
        return _simple(random, columns, rows)
    one, other = (predicate(random, columns, rows, depth - 1) for _ in range(2))
    return random.choice(
        [
            f"({one}) AND ({other})",
            f"({one}) OR ({other})",
            f"NOT ({one})",
            f"NOT (({one}) AND ({other}))",
            f"({one}) AND id >= {random.randrange(rows)}",
            f"spark_partition_id() != 1 AND ({one})",
        ]
    )
