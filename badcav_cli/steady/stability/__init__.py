"""Is a state stable, and where are its roots? For any medium, in NumPy. Start with `contour.py`."""
