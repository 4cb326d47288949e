"""Tests of the plugin on real Spark."""
