"""How do runs with noise scatter? `noisy_sequence.py` makes them, and `statistics.py` sums them up."""
