"""Results and traces, for people and for other programs."""
