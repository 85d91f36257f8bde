"""Many outputs: which of them share a process, and how their errors are correlated."""
