"""The fast path of atoms at rest: compiled code that averages exactly, by the poles of one atom's response.

Read `analysis/steady_states/` and `stability/` first, which do the same for any medium. Here, `atom.py`
reduces an atom to its optical coherences, `gain.py` and `response.py` average over the atoms, `search.py`
finds the states and `contour.py` counts their roots. `loops.py` runs those over many points.
"""
