"""`badcav noise`: the spectra and the Allan deviation of a stable state."""
