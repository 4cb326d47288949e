"""`teracache bench`. It ships in dist/, so it uses only Python's own library and `bench.common`."""


class BenchError(Exception):
    """An error for the user. Its text names the cause and the remedy."""
