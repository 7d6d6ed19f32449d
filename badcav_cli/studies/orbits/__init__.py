"""`badcav orbits`: the periodic light that is born at each edge of oscillation."""
