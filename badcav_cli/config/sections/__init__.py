"""What does each section of a config mean?"""
