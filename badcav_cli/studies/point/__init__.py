"""`badcav point` gives one laser's steady states and their stability. Start with `point.py`."""
