"""Numerical tools that know no physics: small eigenproblems, phase tracing, cell tests and special functions.

Each file stands alone. `winding_number.py` is the heart of the contour method.
"""
