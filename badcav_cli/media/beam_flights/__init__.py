"""Follow a beam's atoms through the mode: what they emit, and how they answer a change of the light."""
