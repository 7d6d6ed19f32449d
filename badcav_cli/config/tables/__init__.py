"""Read data files of line profiles, noise spectra, waveforms and data to fit. Start with `reader.py`."""
