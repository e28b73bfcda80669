"""One dispatch for all outages: runs that are asked for, and those that a watch keeps."""
