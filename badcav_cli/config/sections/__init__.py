"""Read and interpret each section of a config, such as [cavity]. `registry.py` lists the sections.

Those in `laser/` describe the laser, and those in `questions/` say what to compute for it. To write a new
section, copy the short `laser/loading.py`. In `laser/`, `custom_atom.py` and `species_keys.py` belong to
[atom], and `step_changes.py` to [sequence].
"""
