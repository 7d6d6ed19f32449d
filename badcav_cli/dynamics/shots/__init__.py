"""This package simulates runs with noise (shots) in `noisy_sequence.py`; `statistics.py` sums them up."""
