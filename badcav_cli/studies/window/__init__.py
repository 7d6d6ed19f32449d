"""`badcav window`: the domains along one axis, their edges, and the best place to work."""
