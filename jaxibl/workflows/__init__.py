"""What each command does, as one call: from files and plain values to a table."""
