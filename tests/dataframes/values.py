"""Cases for types, values and shapes of tables."""

from random import Random

from tests.dataframes import kinds
from tests.dataframes.answers import (
    BATCH_SIZE,
    Answers,
    Selections,
    each_reader,
    is_read_as_columns,
    where,
    whole,
)
from tests.dataframes.predicates import predicate
from tests.dataframes.tables import every_type, flat, table

# Rows, and rows in a batch.
SIZES = [(300, 1), (900, 7), (2000, 64), (2000, 257), (3000, 1000), (6000, 10000)]


def _try_predicates(spark, random, columns, rows, count):
    """Says of each reader whether it took columns."""
    frame = table(spark, columns, rows, random.randint(1, 3))
    predicates = [predicate(random, columns, rows) for _ in range(count)]
    selections = Selections(frame, predicates)
    frame.cache()
    as_columns = []
    for switched_off in each_reader(spark):
        selections.check()
        as_columns.append(is_read_as_columns(frame))
        for chosen in predicates[::5] if switched_off else predicates:
            selections.check(
                chosen, random.choices(selections.names, k=random.choice([0, 1, 2, 3]))
            )
    frame.unpersist()
    return as_columns


def random_tables(spark, seed, predicates=10):
    """Deals a column of every type to three tables."""
    random = Random(seed)
    columns = every_type(random, spark)
    random.shuffle(columns)
    found = []
    for start in range(3):
        rows, batch = random.choice(SIZES)
        spark.conf.set(BATCH_SIZE, batch)
        found.append(_try_predicates(spark, random, columns[start::3], rows, predicates))
    return found


def large_batches(spark, seed):
    """A batch may have more distinct values than two bytes can number."""
    random = Random(seed)
    spark.conf.set(BATCH_SIZE, 1 << 20)
    chosen = [*random.sample(kinds.plain(random), 3), kinds.text("k")]
    return _try_predicates(spark, random, [flat(random, it) for it in chosen], 220_000, 10)


def nan_and_zeros(spark):
    """Batches have NaN first, last, alone, beside a null or not at all, and zeros of each sign."""
    batches = ["NaN 1 2", "1 2 NaN", "NaN NaN NaN", "null NaN null", "1 2 3", "-0.0 -0.0 -0.0"]
    batches += ["0.0 0.0 0.0", "0.0 -0.0 -1", "Infinity NaN -Infinity"]
    values = " ".join(batches)
    value = f"split('{values}', ' ')[INT(id)]"
    spark.conf.set(BATCH_SIZE, 3)
    frame = spark.range(0, 3 * len(batches), 1, 1)
    frame = frame.selectExpr("id", f"DOUBLE({value}) AS d", f"FLOAT({value}) AS f")
    many = ", ".join(f"@({it})" for it in range(10, 22))
    forms = ["# = @('NaN')", "# >= @('NaN')", "# < @('NaN')", "# > @('Infinity')", "# > 5"]
    forms += ["# = @('0.0')", "# <= @('-0.0')", "# >= @('0.0')", "# != @('-0.0')"]
    forms += ["# IN (@('NaN'), @('-0.0'))", f"# IN (@('NaN'), @('0.0'), {many})"]
    types = {"d": "DOUBLE", "f": "FLOAT"}
    predicates = [it.replace("#", name).replace("@", types[name]) for name in types for it in forms]
    selections = Selections(frame, predicates)
    frame.cache()
    for switched_off in each_reader(spark):
        for chosen in predicates[::4] if switched_off else selections.predicates:
            selections.check(chosen)
    return frame.where("d = DOUBLE('NaN')").count()


def no_columns(spark):
    frame = spark.range(0, 25_000, 1, 2).select()
    Answers(frame, lambda it: it.groupBy().count(), lambda it: it.limit(3)).check_each_reader()
    return frame.count()


def empty_partitions(spark):
    for kept in ("id BETWEEN 30 AND 40", "id % 200 = 150"):
        frame = (
            spark.range(0, 100, 1, 4).where(kept).selectExpr("id", "STRING(id) s", "array(id) a")
        )
        Answers(frame, whole, where("s > '35'")).check_each_reader()


def wide(spark):
    forms = ["id + {}", "STRING(id % {})", "IF(id % 3 = 0, NULL, id / {})"]
    values = [f"{forms[it % 3].format(it + 1)} AS c{it}" for it in range(1500)]
    frame = spark.range(0, 200, 1, 2).selectExpr(*values)
    answers = Answers(frame, whole, lambda it: it.where("c1497 > 1600").select("c1499", "c1"))
    answers.check_each_reader()


def huge_value(spark):
    value = "repeat(STRING(id), IF(id = 1, 100000000, id))"
    frame = spark.range(0, 3, 1, 1).selectExpr("id", f"{value} AS s")
    digests = ["id", "length(s) AS length", "md5(s) AS digest"]
    queries = [lambda it: it.selectExpr(*digests), lambda it: it.where("s > '11'").select("id")]
    Answers(frame, *queries).check_each_reader()
