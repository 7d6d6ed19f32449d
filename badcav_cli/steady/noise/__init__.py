"""Compute the quantum noise of a stable state to leading order in 1/N, and so the width of its line.

Start with `linewidth_and_spectra.py`, which turns the medium's random force into what is measured.
"""
