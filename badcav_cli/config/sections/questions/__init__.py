"""These sections say what is asked of the laser, and how it is to be answered."""
