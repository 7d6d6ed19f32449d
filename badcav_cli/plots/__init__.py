"""This package draws badcav's figures. Start with `single_panel.py`, which chooses the kind of plot."""
