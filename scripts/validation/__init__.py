"""The figures of docs/accuracy.md, and the fits behind our own constants."""
