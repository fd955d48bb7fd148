"""What should be true, and the specs that tie it to a system."""
