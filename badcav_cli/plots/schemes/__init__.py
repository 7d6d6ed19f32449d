"""This package draws the atom's level scheme for `badcav check --plot`. Start with `level_scheme.py`."""
