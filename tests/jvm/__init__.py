"""Tests of H2 on real JVMs, mostly without Spark."""
