"""Compute steady states, stability and time traces for arrays of parameter values. Start with `points.py`."""
