"""Runs Spark's own suites with and without TeraCache, and compares them case by case."""
