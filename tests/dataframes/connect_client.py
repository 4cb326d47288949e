"""Caches through the Spark Connect server at the given URL, and prints the plans that read."""

import sys

from pyspark.sql import SparkSession

SOURCE = "SELECT id, concat('é', id % 7) AS s, array(id / 3) AS a FROM range(0, 5000, 1, 2)"


def main():
    spark = SparkSession.builder.remote(sys.argv[1]).getOrCreate()

    def answer(frame):
        return sorted(frame.where("s = 'é3' AND id > 100").collect())

    frame = spark.sql(SOURCE)
    expected = answer(frame)
    assert expected and answer(frame.cache()) == expected
    frame.where("id > 100").explain()
    frame.unpersist(blocking=True)
    spark.sql(f"CACHE TABLE numbers AS {SOURCE}")
    assert answer(spark.table("numbers")) == expected
    spark.table("numbers").where("id > 100").explain()
    spark.stop()


if __name__ == "__main__":
    main()
