"""The solver for any medium, in NumPy. It reads beside the paper.

`search.py` finds the steady states, `contour.py` counts their unstable roots, and `roots.py` locates those.
"""
