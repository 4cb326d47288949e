"""The real systems that slow tests start, and a job for the cluster managers."""
