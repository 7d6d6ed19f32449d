"""Every run in time is a sequence of steps. `plan.py` chooses its classes, and `sequence.py` runs it."""
