"""`badcav evolve` runs one laser in time, with or without noise. Start with `evolve.py`."""
