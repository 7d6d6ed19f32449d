"""`badcav noise` gives the spectra and the Allan deviation of a stable state. Start with `spectra.py`."""
