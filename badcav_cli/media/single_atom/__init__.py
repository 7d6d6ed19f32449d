"""This package solves the equations of single atoms in a given field, directly by linear algebra.

Start with `steady_and_linearised.py`.
"""
