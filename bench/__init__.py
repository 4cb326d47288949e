"""Benchmarks and the demo. Each runs as `python -m bench.<name>`, after `make runnable`."""
