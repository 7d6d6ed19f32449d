"""One panel of any answer, in a file or on axes of the user's own. Start with `panel.py`."""
