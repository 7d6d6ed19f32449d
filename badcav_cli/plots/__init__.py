"""What does an answer look like? Start with `panels/panel.py`, which chooses the picture."""
