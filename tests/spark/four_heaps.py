"""A PySpark job that caches four times its Java heap of 512 MiB, reads it, and frees it."""

import random

from pyspark import SparkContext

PAGES, PAGE = 2100, 1 << 20


def page(number):
    return number, random.Random(number).randbytes(4096) * (PAGE // 4096)


def main():
    sc = SparkContext()
    computed = sc.accumulator(0)

    def counted(numbers):
        computed.add(1)
        return map(page, numbers)

    pages = sc.parallelize(range(PAGES), 4).mapPartitions(counted).cache()
    assert pages.count() == PAGES
    # This leaves a Python worker, and its block, in the middle of a partition.
    assert pages.take(1) == [page(0)]
    assert pages.filter(lambda it: it == page(it[0])).keys().collect() == list(range(PAGES))
    assert computed.value == 4
    pages.unpersist(blocking=True)
    sc.stop()


if __name__ == "__main__":
    main()
