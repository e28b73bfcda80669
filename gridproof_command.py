"""Starts the `gridproof` command with its own `app` and `solver`, whatever else of those names is on the path."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path


class _OwnPackages:
    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(Path(__file__).parent)]) if name in ("app", "solver") else None


# On import, because each worker process imports the command's script again.
sys.meta_path.insert(0, _OwnPackages)


def main() -> None:
    from app.__main__ import main

    main()
