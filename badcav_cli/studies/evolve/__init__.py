"""`badcav evolve`: one laser in time, with or without noise."""
