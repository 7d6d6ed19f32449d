"""Combine the search for steady states with the test of their stability, and check the results.

A point's verdict is the list of its steady states, with each one's stability. Start with `solve.py`.
"""
