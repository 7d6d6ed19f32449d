"""What do all figures share? Type, colours, sizes and ticks. Start with `style.py`."""
