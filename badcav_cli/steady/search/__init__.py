"""Which steady states does a laser have? For any medium, in NumPy."""
