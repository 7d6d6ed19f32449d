"""Turn a config's TOML text into validated parameters, and build from them a `Laser` at each grid point.

Start with `load.py`, and then with any file of `sections/laser/`.
"""
