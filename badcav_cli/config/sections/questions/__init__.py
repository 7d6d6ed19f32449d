"""Read the sections of a config that say what to compute and how, such as [pulse], [fit] and [solver]."""
