"""Cases in which TeraCache's format could give another answer than Spark's, or cost far more."""

import time

from pyspark.sql import DataFrame, functions

from tests.dataframes import plans
from tests.dataframes.answers import Answers, where, whole


def _cached(frame):
    frame.cache().count()
    return frame


def _cached_bytes(spark):
    """Spark's listener hears of blocks a moment after their job has ended."""
    spark._jsc.sc().listenerBus().waitUntilEmpty()
    return sum(it.memSize() for it in spark._jsc.sc().getRDDStorageInfo())


def partitioned_union(spark):
    """The groups of a cached union of two cached tables that are partitioned alike."""
    found = []
    for adaptive in (True, False):
        spark.conf.set("spark.sql.adaptive.enabled", adaptive)
        tables = (spark.range(it).selectExpr("id % 20 AS shop", "id") for it in (600, 400))
        old, new = (_cached(it.repartition(4, "shop")) for it in tables)
        union = _cached(old.union(new))
        assert not plans.find(union.select("id"), plans.SCAN).supportsColumnar()
        found.append(len(union.groupBy("shop").count().collect()))
        spark.catalog.clearCache()
    return found


def arrow_udf(spark):
    """An Arrow UDF above a cached table, and a table that is cached from its output."""
    frame = _cached(spark.range(300).selectExpr("id", "concat('w', id) AS word"))
    twice = frame.select("id", functions.udf(lambda it: it * 2, "string", useArrow=True)("word"))
    expected = [(it, f"w{it}" * 2) for it in range(300)]
    assert sorted(map(tuple, twice.collect())) == expected
    assert sorted(map(tuple, _cached(twice).collect())) == expected


def _declared_without_nulls(spark, path, schema):
    """As a connector might give it. Spark's own reader makes every column nullable."""
    jvm, session = spark._jvm.org.apache.spark.sql, spark._jsparkSession
    old = plans.execution(spark.read.parquet(path)).analyzed().relation()
    strict = jvm.types.StructType.fromDDL(schema)
    parts = (old.partitionSchema(), strict, old.bucketSpec(), old.fileFormat(), old.options())
    relation = jvm.execution.datasources.HadoopFsRelation(old.location(), *parts, session)
    return DataFrame(session.baseRelationToDataFrame(relation), spark)


def nulls_in_required_columns(spark):
    """The sum of a number, the rows in which it is 0, and the errors for the other columns."""
    values = {"n": "id + 50", "s": "concat('w', id % 3)", "d": "CAST(id + 1 AS DECIMAL(9, 2))"}
    columns = [f"IF(id % 5 = 2, NULL, {value}) AS {name}" for name, value in values.items()]
    spark.range(0, 100, 1, 1).selectExpr(*columns).write.mode("overwrite").parquet("nulls")
    schema = "n BIGINT NOT NULL, s STRING NOT NULL, d DECIMAL(9, 2) NOT NULL"
    frame = _declared_without_nulls(spark, "nulls", schema).cache()
    found = [frame.selectExpr("sum(n)").first()[0], frame.where("n < 1").count()]
    for name in "sd":
        try:
            found.append(frame.selectExpr(f"max({name})", f"sum(hash({name}))").first()[1])
        except Exception as error:
            found.append(f"column {name} is declared NOT NULL" in str(error))
    return found


def sparse_columns(spark):
    """Each batch fills one of 80 columns with 4 MiB. Buffers for all would not fit in the heap."""
    rows = spark.range(0, 88000, 1, 2)
    rows = rows.selectExpr("INT(id / 550) % 80 AS kind", "repeat(string(id % 10), 8000) AS text")
    frame = rows.selectExpr(*[f"IF(kind = {it}, text, NULL) AS c{it}" for it in range(80)]).cache()
    return frame.selectExpr("sum(octet_length(c1))").first()[0]


def large_values_after_nulls(spark):
    """The largest batch, in MiB, of a Parquet file whose values suddenly grow."""
    large = "IF(id < 4096, NULL, repeat(md5(string(id)), 128))"
    values = ["nullif(string(id % 7), '3') AS s", f"{large} AS text", f"array({large}) AS list"]
    rows = spark.range(0, 8192, 1, 1).selectExpr("id", *values)
    rows.write.mode("overwrite").parquet("blobs")
    frame = spark.read.parquet("blobs")
    digest = ["count(s) AS count", "bit_xor(xxhash64(*)) AS digest"]
    Answers(frame, lambda it: it.selectExpr(*digest), lambda it: it.where("s = '2'").select("id"))
    batches = plans.relation(frame).cacheBuilder().cachedColumnBuffers().toJavaRDD().collect()
    return max(it.sizeInBytes() for it in batches) >> 20


def tiny_partitions(spark):
    """The bytes that a partition of three rows takes."""
    frame = spark.range(0, 900, 1, 300).selectExpr("id", "string(id) AS s", "id / 3 AS third")
    Answers(frame, whole, where("id > 800"))
    return _cached_bytes(spark) // 300


def derived_in_one_task(spark):
    """14 MB are derived from 56 in a cache of 64. Returns the MiB that stay cached."""
    first = _cached(spark.range(0, 7_000_000, 1, 56).selectExpr("xxhash64(id) AS x"))
    _cached(first.where("pmod(x, 4) = 0").coalesce(1).sortWithinPartitions("x"))
    # Headroom is restored in the background.
    time.sleep(1.5)
    return _cached_bytes(spark) >> 20
