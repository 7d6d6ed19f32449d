"""How is a file of numbers read? `reader.py` is the one reader, for profiles, noise, waveforms and fits."""
