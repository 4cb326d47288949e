"""Turns saved runs into tables, sentences and the HTML report."""
