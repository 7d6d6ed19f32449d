"""How does the solver get its speed? numba compiles the hot loops on first use, and a cache keeps them.

Start with `kernels.py`.
"""
