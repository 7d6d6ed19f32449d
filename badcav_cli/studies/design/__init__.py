"""`badcav optimise` finds the setting at which the laser should run. Start with `optimise.py`."""
