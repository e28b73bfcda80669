"""What to change so that a regime exists, and the regime nearest to the set-points."""
