"""The gallery of docs/gallery.md. Each script has `compute()` and `show(result)`."""
