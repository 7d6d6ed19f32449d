"""This package builds a simulation's initial state, and the small dipole from which its light grows."""
