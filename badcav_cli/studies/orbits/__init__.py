"""`badcav orbits` follows the limit cycles (regular pulsing) born at each Hopf bifurcation of the laser."""
