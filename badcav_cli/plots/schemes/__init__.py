"""What does the atom look like? The level scheme of `check --plot`. Start with `levels.py`."""
