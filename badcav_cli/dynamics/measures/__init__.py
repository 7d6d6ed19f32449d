"""What does a trace show? Its peak and its frequency, its pulse, and a name for its behaviour."""
