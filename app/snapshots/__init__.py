"""Whole grid files as a feed: how they are taken in, packed and unpacked."""
