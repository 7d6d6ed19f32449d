"""Read the sections of a config that describe the laser itself, such as [atom], [cavity] and [pump]."""
