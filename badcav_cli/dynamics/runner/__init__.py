"""This package runs a laser through an experimental sequence of waits, rotations and fresh samples of atoms.

`plan.py` divides the atoms into groups of like atoms, and `sequence.py` integrates the steps without noise.
"""
