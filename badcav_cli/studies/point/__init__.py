"""`badcav point`: the states of one laser, and what moves them."""
