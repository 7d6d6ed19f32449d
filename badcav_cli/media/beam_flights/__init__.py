"""Atoms on their way through the mode: what they emit, and how they answer a change of the light."""
