"""What users hand over: spaces, arrays, runs and tables."""
