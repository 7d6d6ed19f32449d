"""`badcav orbits` follows the periodic light that is born at each edge of oscillation."""
