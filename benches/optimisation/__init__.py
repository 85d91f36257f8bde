"""Optimisation beside Optuna. Run it with `python -m benches.optimisation`."""
