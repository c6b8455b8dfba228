"""Power curves, their files, and the air in which they work."""
