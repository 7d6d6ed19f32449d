"""Read a config's numbers, with their units, dimensions and arithmetic. Start with `expressions.py`."""
