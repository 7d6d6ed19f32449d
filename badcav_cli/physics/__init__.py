"""This package describes the laser: a cavity, and atoms with their levels, frequency shifts and positions.

Start with `level_scheme.py`, then `liouvillian.py` and `ensemble.py`.
"""
