"""Atoms at rest are averaged over their shifts in three ways.

`direct_average.py` solves each class of atoms, and is the one to read first. `exact_average.py` sums over
poles, and `binned_average.py` goes the paper's way. `base.py` has what they share.
"""
