"""How do atoms and field move on in time? Start with `run.py`, which any medium's own run fills in."""
