"""Answers queries about a CSV file on a local Spark or DuckDB, for check-databases.R.

Each line of the input names a file of SQL. The answer replaces it, as CSV.
"""

import csv
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

# From SQL to the names of the columns, and then the rows.
Engine = Callable[[str], list[Sequence[object]]]


def start_spark(table: str) -> tuple[str, Engine]:
    """Give the version, and an engine that has the file `table` as `df`."""
    from pyspark.sql import SparkSession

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

    def ask(sql: str) -> list[Sequence[object]]:
        answer = spark.sql(sql)
        return [answer.columns, *answer.collect()]

    return spark.version, ask


def start_duckdb(table: str) -> tuple[str, Engine]:
    """As `start_spark`. DuckDB quotes names in double quotes."""
    import duckdb

    connection = duckdb.connect()
    connection.read_csv(table, header=True).create("df")

    def ask(sql: str) -> list[Sequence[object]]:
        answer = connection.sql(sql.replace("`", '"'))
        return [answer.columns, *answer.fetchall()]

    return duckdb.__version__, ask


def serve(name: str, table: str) -> None:
    """Answer until the input ends."""
    version, ask = {"Spark": start_spark, "DuckDB": start_duckdb}[name](table)
    print(version, flush=True)
    for line in sys.stdin:
        file = Path(line.strip())
        answer = ask(file.read_text(encoding="utf-8"))
        with file.open("w", newline="", encoding="utf-8") as output:
            csv.writer(output).writerows(answer)
        print("done", flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], sys.argv[2])
