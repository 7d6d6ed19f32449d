"""Decide whether a state is stable, and locate its roots, for any medium, in NumPy.

Start with `contour.py`.
"""
