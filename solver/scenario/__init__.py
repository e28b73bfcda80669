"""A scenario's changes to a grid."""
