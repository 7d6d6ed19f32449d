"""Turn columns of parameter values into states, verdicts and quantities. Start with `points.py`."""
