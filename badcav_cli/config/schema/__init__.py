"""How do sections declare their keys, and how do names, values and dimensions fit together?

Start with `section.py`.
"""
