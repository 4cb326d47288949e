"""Tests of the `teracache` command and its packages."""
