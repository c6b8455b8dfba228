"""Wind climates, observed and generalised, and their files."""
