"""These figures show fits, optimised designs, periodic orbits, noise spectra, and a state's stability."""
