"""The study directory: its journal, its lock, and the files made from the journal."""
