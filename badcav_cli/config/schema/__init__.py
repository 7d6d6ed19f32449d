"""Define how a config's sections declare their keys, and resolve its parameters' names and dimensions.

Start with `section.py`.
"""
