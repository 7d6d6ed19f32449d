"""What does an answer look like? Start with `single_panel.py`, which chooses the picture."""
