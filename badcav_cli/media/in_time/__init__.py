"""This package builds each gain medium's equations of motion, for simulations in time.

`equations.py` has their form, and `model.py` the interface that a medium must provide.
"""
