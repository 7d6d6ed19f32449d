"""Which steady states does a laser have, are they stable, and how noisy are they?

Start with `verdicts/solve.py`, which asks these questions in turn. `laser.py` has the equations.
"""
