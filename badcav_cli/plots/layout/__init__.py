"""This package holds what all figures share: fonts, colours, sizes and ticks. Start with `style.py`."""
