"""`teracache bench`. It ships in dist/, so it uses only Python's own library and `bench.common`."""


class BenchError(Exception):
    """Its text names the cause and the remedy."""
