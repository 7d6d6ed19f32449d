"""This package averages the response of atoms at rest over their frequency shifts, in three ways.

`direct_average.py` integrates numerically, and is the one to read first. `exact_average.py` sums over poles
in closed form, and `binned_average.py` cuts the line profile into bins. `base.py` has what they share.
"""
