"""What does each section of a config mean? One file for each, which `registry.py` lists.

`laser/loading.py` is a short one to copy. `custom.py` and `levels.py` belong to [atom].
"""
