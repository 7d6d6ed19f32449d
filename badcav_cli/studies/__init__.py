"""A study answers one command's question: a config or a result goes in, and an answer comes out.

Start with `studies/point/point.py`.
"""
