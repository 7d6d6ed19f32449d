"""What did the user describe? TOML text → validated parameters → a `Laser` at each point.

Start with `load.py`, and then with any file of `sections/laser/`.
"""
