"""Build the equations in time. `equations.py` has their form, and `model.py` what a medium must give."""
