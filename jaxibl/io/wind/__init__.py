"""Masts, wind climates and power curves."""
