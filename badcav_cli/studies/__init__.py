"""What do users ask? A config or a result goes in, and an answer comes out: one file for each command.

Start with `studies/point/point.py`.
"""
