"""What is kept? The result of a sweep or an evolution, and its forms on disk.

Start with `sweep_result.py`.
"""
