"""Cases for what is cached, and for the plans that read it."""

from random import Random

from pyspark.sql import DataFrame, functions

from tests.dataframes import kinds, plans
from tests.dataframes.answers import (
    BATCH_SIZE,
    Answers,
    Selections,
    assert_equal,
    each_reader,
    is_read_as_columns,
    rows,
    where,
    whole,
)
from tests.dataframes.predicates import predicate
from tests.dataframes.tables import columns_of, every_type, table, user_defined


def _numbers(spark, count=10_000):
    """Any hundred rows in a row have every value of `n` and `s`."""
    values = ["INT(id % 100) AS n", "concat('a', id % 100, 'z') AS s", "nullif(id % 10, 0) AS gaps"]
    return spark.range(0, count, 1, 2).selectExpr("id", *values)


def files(spark, source, seed):
    """The reader reuses its batches, whose size does not divide that of the cache's."""
    random = Random(seed)
    spark.conf.set(f"spark.sql.{source}.columnarReaderBatchSize", 96)
    spark.conf.set(f"spark.sql.{source}.filterPushdown", False)
    spark.conf.set(BATCH_SIZE, 250)
    columns, path = columns_of(random, kinds.plain(random)), f"{source}-{seed}"
    if source == "orc":
        # With a user-defined type, its reader would give rows.
        columns = columns[: -len(user_defined(random))]
    parts = ["nullif(INT(id % 2), 0) AS part", "IF(id < 600, 'a', 'b') AS name"]
    written = table(spark, columns, 1200).selectExpr("*", *parts)
    written.write.partitionBy("part", "name").format(source).save(path)
    reader = spark._jsparkSession.read().schema(written._jdf.schema()).format(source)
    frame = DataFrame(reader.load(path), spark)
    assert plans.find(frame, "FileSourceScanExec").supportsColumnar()
    predicates = ["part IS NULL AND name = 'b'"]
    predicates += [predicate(random, columns, 1200, depth=0) for _ in range(4)]
    selections = Selections(frame, predicates)
    frame.cache()
    for chosen in selections.predicates:
        selections.check(chosen)


def shuffled(spark):
    """Adaptive execution both fills the cache and reads it."""
    frame = table(spark, every_type(Random(1), spark), 500).repartition("id")
    Answers(frame, whole, lambda it: it.where("id > 400").repartition(3))
    query = frame.where("id > 400").groupBy().count()
    assert query.collect()[0][0] == 99 and plans.find(query, "TableCacheQueryStageExec")
    return plans.find(query, plans.READER) is not None


def cache_of_a_cache(spark):
    inner = _numbers(spark).selectExpr("*", "array(s) AS a")
    outers = [inner.select("s", "id"), inner.where("n < 10"), inner.groupBy("s").count()]
    expected = list(map(rows, outers))
    inner.cache()
    for outer in outers:
        outer.cache()
    for _ in range(2):
        for number, outer in enumerate(outers):
            assert_equal(rows(outer), expected[number], f"frame {number}")
        inner.unpersist(blocking=True)


def cache_table(spark):
    _numbers(spark).createTempView("numbers")
    query = "SELECT s, sum(gaps) AS total FROM {} WHERE n IN (3, 50) GROUP BY s"
    expected = rows(spark.sql(query.format("numbers")))
    for name, statement in [
        ("copy", "CACHE TABLE copy AS SELECT s, n, gaps FROM numbers"),
        ("numbers", "CACHE LAZY TABLE numbers OPTIONS ('storageLevel' 'MEMORY_ONLY_SER')"),
    ]:
        spark.sql(statement)
        assert plans.reads_a_cache(spark.sql(query.format(name)))
        assert_equal(rows(spark.sql(query.format(name))), expected, statement)
        spark.sql(f"UNCACHE TABLE {name}")


def rows_dropped(spark, predicates):
    """For each predicate, the rows out of the scan, out of the reader and in the answer."""
    spark.conf.set(BATCH_SIZE, 500)
    frame = _numbers(spark)
    Answers(frame, *map(where, predicates))
    found = {}
    for chosen in predicates:
        query = frame.where(chosen)
        count = len(query.collect())
        nodes = [plans.find(query, it) for it in (plans.SCAN, plans.READER)]
        found[chosen] = [*(it and plans.rows_out(it) for it in nodes), count]
    return found


def nondeterministic(spark):
    """What these draw depends on how many rows they have seen. The bounds rule out no batch."""
    draws = ["rand(7) < 0.5", "monotonically_increasing_id() % 3 = 0"]
    queries = [where(f"{draw} AND n < 50") for draw in draws]
    queries += [lambda it: it.where(draws[0]).where("n < 50")]
    Answers(_numbers(spark, 2000), *queries).check_each_reader()


def statistics(spark):
    """The sizes of tables, and whether each is broadcast at a threshold of its size and below."""
    random, found = Random(2), {"sizes": [], "joins": []}
    spark.conf.set("spark.sql.adaptive.enabled", False)
    columns = every_type(random, spark)
    for start in range(4):
        frame = table(spark, columns[start::4], 500).cache()
        frame.count()
        size = int(str(plans.relation(frame).computeStats().sizeInBytes()))
        found["sizes"].append(size)
        for threshold in (size, size - 1):
            spark.conf.set("spark.sql.autoBroadcastJoinThreshold", threshold)
            join = spark.range(10**9).join(frame, "id")
            found["joins"].append(plans.find(join, "BroadcastHashJoinExec") is not None)
    return found


def python_stops_early(spark):
    """A Python worker is still being fed when its task ends and the block is freed."""
    echo = functions.udf(lambda it: it, "string")
    for number in range(3):
        frame = _numbers(spark, 200_000 + number).select("id", "s")
        expected = frame.take(5)
        frame.cache().count()
        query = frame.select("id", echo("s").alias("s"))
        assert query.take(5) == query.limit(5).collect() == expected
        frame.unpersist(blocking=True)


def observed(spark):
    """Metrics inside the cached plan are found, and those above it see every row."""

    def counted(frame, name):
        return frame.observe(name, functions.count(functions.lit(1)))

    def run(frame):
        query = counted(frame, "above").where("n = 7")
        answer = sorted(query.collect())
        metrics = plans.execution(query).observedMetrics()
        return answer, [metrics.apply(it).getLong(0) for it in ("inside", "above")]

    for source in (_numbers(spark), _numbers(spark).repartition("id")):
        frame = counted(source, "inside")
        expected = run(frame)
        assert run(frame.cache()) == expected and expected[1] == [10_000] * 2


def format_in_use(spark):
    """Whether a cached batch has Spark's five statistics for each column, and whether each
    reader takes columns."""
    frame = _numbers(spark, 1000)
    Answers(frame, whole, where("n = 7"))
    batch = plans.relation(frame).cacheBuilder().cachedColumnBuffers().first()
    is_sparks = batch.stats().numFields() == 5 * len(plans.names(frame))
    return [is_sparks, [is_read_as_columns(frame) for _ in each_reader(spark)]]
