"""What does the light do in time? A run from `analysis/time_steppers/`, and a name for what it shows.

Start with `evolution.py`.
"""
