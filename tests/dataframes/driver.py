"""Runs the cases that `launch.Driver` asks for, each in a SparkContext of its own."""

import json
import traceback
from importlib import import_module
from pathlib import Path

from pyspark.sql import SparkSession

SETTINGS = {
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.session.timeZone": "UTC",
    # Casts of random numbers wrap around.
    "spark.sql.ansi.enabled": "false",
    "spark.sql.timeType.enabled": "true",
    "spark.sql.timestampNanosTypes.enabled": "true",
    "spark.sql.collation.trim.enabled": "true",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInWrite": "CORRECTED",
}


def run(case, arguments, settings):
    module, _, name = case.partition(".")
    function = getattr(import_module(f"tests.dataframes.{module}"), name)
    spark = SparkSession.Builder().config(map=SETTINGS | settings).getOrCreate()
    try:
        serializer = spark.conf.get("spark.sql.cache.serializer")
        return {"value": function(spark, *arguments), "serializer": serializer}
    finally:
        spark.stop()


def main():
    with open("requests") as requests:
        for answer, *request in map(json.loads, requests):
            try:
                outcome = run(*request)
            except Exception:
                outcome = {"error": traceback.format_exc()}
            Path("partial").write_text(json.dumps(outcome))
            Path("partial").rename(answer)


if __name__ == "__main__":
    main()
