"""What does one point look like? Its λ plane, its noise and its trace in time."""
