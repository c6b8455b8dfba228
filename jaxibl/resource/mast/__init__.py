"""A mast: its records, their checks and their readers."""
