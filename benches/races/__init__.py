"""Timed work beside the peers: the jobs, how they are run, and the rows they make."""
