"""The model of Mondal & Ghaisas and our extensions of it, as bare functions of valid numbers.

The paper is in `equations.py`, `transition.py` and `layers.py`, and `coupled.py` puts it together.
"""
