"""What is the verdict on a point? The search and the contour together, with their checks.

Start with `solve.py`.
"""
