"""Carries out the runs of a comparison."""
