"""`badcav fit` estimates a laser's parameters from measured data by least squares. Start with `fit.py`."""
