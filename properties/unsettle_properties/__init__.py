"""What each paper claims, with the traces that refute the claims that are false."""
