"""What does each section of a config mean? `registry.py` lists the sections.

Those in `laser/` describe the laser, and those in `questions/` say what is asked of it.
`laser/loading.py` is a short one to copy. In `laser/`, `custom_atom.py` and `species_keys.py` belong to
[atom], and `step_changes.py` to [sequence].
"""
