"""How narrow is the line? The quantum noise of a stable state, to leading order in 1/N.

Start with `linewidth_and_spectra.py`, which turns the medium's random force into what is measured.
"""
