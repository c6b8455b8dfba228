"""The parts of `python -m scripts.benchmarks`."""
