"""The one table reader, and the readers of measurements that are built on it."""
