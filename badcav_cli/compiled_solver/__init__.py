"""Solve atoms at rest quickly, in compiled code that averages exactly by the poles of one atom's response.

Read `steady/search/` and `steady/stability/` first, which do the same for any medium. Here, `reduced_atom.py`
reduces an atom to its optical coherences, `gain.py` and `response.py` average over the atoms,
`state_search.py` finds the states and `root_count.py` counts their roots. `loops.py` runs those over many
points.
"""
