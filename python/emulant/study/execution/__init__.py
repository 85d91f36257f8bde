"""Making runs: in this process, in worker processes, or on an executor."""
