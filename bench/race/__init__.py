"""Implements `teracache bench`. It ships in dist/, so it needs only Python and `bench.common`."""


class BenchError(Exception):
    """An error for the user. Its text names the cause and the remedy."""
