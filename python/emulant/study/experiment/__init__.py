"""Experiment files: TOML that names a simulator, a strategy and a budget."""
