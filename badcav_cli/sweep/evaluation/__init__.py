"""From columns of parameter values to states, verdicts and quantities. Start with `points.py`."""
