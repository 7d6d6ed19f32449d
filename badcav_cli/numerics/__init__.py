"""Numerical tools that know no physics: eigenvalues, complex roots, quadrature and sparse linear systems.

Each file stands alone. `winding_number.py` follows a function's phase, by which unstable roots are counted.
"""
