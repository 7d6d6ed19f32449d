"""The questions that are asked of a `Laser`, one folder each.

Start with `verdicts/solve.py`, which asks them in turn. `quantities.py` declares what is reported of a state.
"""
