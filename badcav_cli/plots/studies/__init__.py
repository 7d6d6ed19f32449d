"""These figures show fits, designs, orbits, noise, and the roots of a state."""
