"""`badcav window` finds the domains along one axis, and the best place to work. Start with `window.py`."""
