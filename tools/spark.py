"""Answers queries about a CSV file on a local Spark, for check-databases.R.

Each line of the input names a file of SQL. The answer replaces it, as CSV.
"""

import csv
import sys
from pathlib import Path

from pyspark.sql import SparkSession


def serve(table: str) -> None:
    """Serve the file `table` as `df` until the input ends."""
    spark = (
        SparkSession.builder.master("local[1]")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.ui.enabled", "false")
        .config("spark.sql.shuffle.partitions", "2")
        .getOrCreate()
    )
    people = spark.read.csv(table, header=True, inferSchema=True, escape='"')
    people.cache().createOrReplaceTempView("df")
    print(spark.version, flush=True)
    for line in sys.stdin:
        file = Path(line.strip())
        answer = spark.sql(file.read_text(encoding="utf-8"))
        with file.open("w", newline="", encoding="utf-8") as output:
            csv.writer(output).writerows([answer.columns, *answer.collect()])
        print("done", flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
