"""What does a sweep look like? Diagrams, maps and curves. Start with `choose_picture.py`."""
