"""What is the laser made of? A cavity, and atoms with their level scheme, their shifts and their places.

Start with `level_scheme.py`, then `liouvillian.py` and `ensemble.py`.
"""
