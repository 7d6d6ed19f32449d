"""The figures of fits, designs and orbits."""
