"""The gain media. Each fills in the interface of `analysis/medium.py`.

Atoms at rest come by three methods: `direct.py` solves each class of atoms, and is the one to read first;
`at_rest.py` averages exactly by poles, and `binned.py` goes the paper's way. `still.py` has what they share.
"""
