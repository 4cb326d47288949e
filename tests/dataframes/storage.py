"""Cases for where blocks go: storage levels, a full H2, and other executors."""

import time
from random import Random

from pyspark import StorageLevel

from tests.dataframes.answers import BATCH_SIZE, Answers, where, whole
from tests.dataframes.plans import holders, rows_computed
from tests.dataframes.tables import every_type, table

MEMORY = StorageLevel(False, True, False, True)
LOCAL_LEVELS = [
    MEMORY,
    StorageLevel.MEMORY_ONLY,
    StorageLevel.MEMORY_AND_DISK_DESER,
    StorageLevel.MEMORY_AND_DISK,
    StorageLevel.DISK_ONLY,
    StorageLevel.OFF_HEAP,
]
REPLICATED = [
    StorageLevel(False, True, False, True, 2),
    StorageLevel.MEMORY_ONLY_2,
    StorageLevel.DISK_ONLY_2,
]
ROWS = 400


def _mixed(spark, level, *queries, partitions=2):
    spark.conf.set(BATCH_SIZE, 70)
    frame = table(spark, every_type(Random(4), spark), ROWS, partitions)
    return Answers(frame, whole, where("id > 300"), *queries, level=level)


def _noise(spark, mib, partitions, salt, level):
    """No encoding makes these numbers smaller."""
    values = [f"xxhash64(id, {salt}, {it}) AS c{it}" for it in range(8)]
    frame = spark.range(0, (mib << 20) // 64, 1, partitions).selectExpr(*values)
    digest = ["count(*) AS count", "bit_xor(xxhash64(*)) AS digest"]
    queries = [lambda it: it.selectExpr(*digest), lambda it: it.where("c3 > 0").selectExpr(*digest)]
    return Answers(frame, *queries, level=level)


def _wait_until(condition, what):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)


def levels(spark):
    for level in LOCAL_LEVELS:
        frame = _mixed(spark, level).frame
        assert rows_computed(frame) == ROWS, level
        frame.unpersist(blocking=True)


def overflow(spark, mib):
    """Three frames of this size, which are all read again and never computed again."""
    cached = [_noise(spark, mib, 4, it, StorageLevel.MEMORY_AND_DISK_DESER) for it in range(3)]
    for answers in cached:
        answers.check()
        assert rows_computed(answers.frame) == (mib << 20) // 64


def too_large(spark, mib, partitions):
    """A small frame, and then one of this size with and without the disk."""
    small = _noise(spark, 1, 2, 0, StorageLevel.MEMORY_AND_DISK_DESER)
    for level in (MEMORY, StorageLevel.MEMORY_AND_DISK_DESER):
        _noise(spark, mib, partitions, 1, level).frame.unpersist(blocking=True)
    small.check()


def large(spark, mib):
    """The MiB of live objects, beside a small frame and beside one of this size too."""
    runtime, live = spark._jvm.Runtime.getRuntime(), []
    for size in (16, mib):
        answers = _noise(spark, size, size // 128 + 2, size, MEMORY)
        assert rows_computed(answers.frame) == (size << 20) // 64
        runtime.gc()
        live.append((runtime.totalMemory() - runtime.freeMemory()) >> 20)
    return live


def travel(spark):
    """For two executors. One task reads all blocks, and then an executor is decommissioned."""
    context, jvm = spark.sparkContext._jsc.sc(), spark._jvm
    _wait_until(lambda: context.getExecutorIds().size() == 2, "two executors")
    cached = []
    for level in [MEMORY, StorageLevel.MEMORY_ONLY, *REPLICATED]:
        cached.append(_mixed(spark, level, lambda it: it.coalesce(1), partitions=4))
        places = holders(cached[-1].frame)
        assert all(len(it) == level.replication for it in places), places
        assert len(set.union(*places)) == 2, places
    # Spark moves no block that the other executor has already.
    for _ in REPLICATED:
        cached.pop().frame.unpersist(blocking=True)
    leaving = context.getExecutorIds().head()
    why = jvm.org.apache.spark.scheduler.ExecutorDecommissionInfo(
        "a test", jvm.scala.Option.empty()
    )
    assert context.schedulerBackend().decommissionExecutor(leaving, why, False, False)
    for answers in cached:
        _wait_until(
            lambda it=answers: leaving not in set.union(*holders(it.frame)), "blocks to move"
        )
    for answers in cached:
        answers.check()
        assert rows_computed(answers.frame) == ROWS
