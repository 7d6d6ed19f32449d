"""`badcav fit` finds what measured data say the parameters are. Start with `fit.py`."""
