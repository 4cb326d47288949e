"""Tests of `teracache bench`."""
