"""`badcav window` finds where along one parameter the laser is stable, and best. Start with `window.py`."""
