"""What do classes of atoms do in a given field? The paper's own way: bins and direct solves.

Start with `steady_and_linearised.py`.
"""
