"""Run a laser through a sequence of steps. `plan.py` groups its atoms, and `sequence.py` runs it."""
