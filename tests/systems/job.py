"""Caches so many MiB of a DataFrame, and reads it with a pandas UDF. Fails on a wrong answer."""

import sys

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

COLUMNS = 32


def main():
    spark = SparkSession.builder.getOrCreate()
    rows = (int(sys.argv[1]) << 20) // (8 * COLUMNS)
    hashes = [F.xxhash64("id", F.lit(it)).alias(f"c{it}") for it in range(COLUMNS)]
    frame = spark.range(0, rows, 1, 16).select(hashes)
    halved = F.pandas_udf(lambda values: values // 2, "long")
    all_columns = [F.bit_xor(it) for it in frame.columns]
    expected = frame.select(F.bit_xor(F.shiftright("c0", 1)), *all_columns).first()
    assert frame.cache().count() == rows
    assert frame.select(F.bit_xor(halved("c0")), *all_columns).first() == expected
    spark.stop()


if __name__ == "__main__":
    main()
