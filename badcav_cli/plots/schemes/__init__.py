"""What does the atom look like? The level scheme of `check --plot`. Start with `level_scheme.py`."""
