"""PySpark programs that cache DataFrames, and compare their rows with the uncached query's."""
