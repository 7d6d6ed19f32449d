"""What does the file say? Its text, its TOML, and the changes that --set makes."""
