"""Caps and measures a contestant's memory."""
