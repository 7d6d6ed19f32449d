"""Compute the photon number, frequency, linewidth and g²(0) of the light below, near and above threshold.

Start with `detected.py`, which chooses the theory that holds for each laser.
"""
