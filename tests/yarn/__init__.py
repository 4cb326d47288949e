"""A real YARN cluster on loopback, and a job for it."""
