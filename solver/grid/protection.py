"""What a fault takes with it, where the file tells breakers from disconnectors."""

from typing import NamedTuple


class Protection(NamedTuple):
    pass
