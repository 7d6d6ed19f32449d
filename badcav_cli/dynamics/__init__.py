"""This package simulates the laser in time, with and without noise, and finds its periodic orbits.

Start reading at `runner/sequence.py`. The equations of motion are in `media/in_time/`.
"""
