class RejectedError(Exception):
    """The evidence does not support its verdict."""
