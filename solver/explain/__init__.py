"""Answers in words: the limits to blame, and the sentences."""
