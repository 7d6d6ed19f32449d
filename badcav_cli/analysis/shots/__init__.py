"""Runs with noise. `shot.py` makes one, and `statistics.py` sums many up."""
