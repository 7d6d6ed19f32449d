"""This package holds the results of sweeps and of runs in time, and reads and writes their files.

Start with `sweep_result.py`.
"""
