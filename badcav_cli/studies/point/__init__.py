"""`badcav point` gives the states of one laser, and what moves them. Start with `point.py`."""
