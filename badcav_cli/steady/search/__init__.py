"""Find the steady states of a laser, for any medium, in NumPy."""
