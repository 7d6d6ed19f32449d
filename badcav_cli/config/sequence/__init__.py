"""The steps of a [sequence]: as they are written, and as the lasers that they make at one point."""
