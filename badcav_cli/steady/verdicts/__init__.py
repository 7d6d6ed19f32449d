"""Reach the verdict on a point, from the search and the contour together, with their checks.

Start with `solve.py`.
"""
