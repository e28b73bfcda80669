"""Readers of grid files. `read` recognises the format; a file is read exactly or refused by name."""
