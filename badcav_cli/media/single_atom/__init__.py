"""Find what classes of atoms do in a given field, in the paper's own way: by bins and direct solves.

Start with `steady_and_linearised.py`.
"""
