"""This package finds and follows the laser's periodic orbits (self-pulsing) from a Hopf bifurcation.

It also tests whether pulsing light persists where the steady state is stable.
"""
