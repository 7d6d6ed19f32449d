"""How is a file of numbers read? `table.py` is the one reader, for profiles, noise, waveforms and fits."""
