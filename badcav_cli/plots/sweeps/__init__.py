"""This package draws sweeps as phase diagrams, colour maps and curves. Start with `choose_picture.py`."""
