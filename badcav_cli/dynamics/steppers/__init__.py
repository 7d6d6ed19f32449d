"""This package holds the integrators (steppers) that advance the laser's equations in time.

`rodas.py` takes adaptive implicit steps, `even_steps.py` steps of equal length, and `langevin.py` those with
noise. `stepper.py` has their common interface and loop, and `trace.py` records a run without noise.
"""
