"""What programs are written against: routes, flags and Python signatures. Run it to record a release."""

import inspect
import json
import sys
import tempfile
import typing
from pathlib import Path

import typer

import solver
from app.api.application import create_app
from app.cli.main import command
from app.settings import Settings
from app.storage.database import Database

MADE_BY_THE_LIBRARY = ("Grid", "Result")  # so their constructors are no interface
OPAQUE = ("Grid",)


def openapi():
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder))
        return json.loads(json.dumps(create_app(settings, Database(settings)).openapi()))


def choices(flag):
    kind = flag.type_descriptor.annotation
    return list(typing.get_args(kind)) if typing.get_origin(kind) is typing.Literal else []


def flags():
    return {
        name: {
            each.opts[0]: {
                "default": repr(each.default),
                "required": each.required,
                "choices": choices(each),
            }
            for each in subcommand.params
        }
        for name, subcommand in typer.main.get_command(command).commands.items()
    }


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in listed]


def library():
    found = {}
    for name in solver.__all__:
        value = getattr(solver, name)
        found[name] = [] if name in MADE_BY_THE_LIBRARY else parameters(value)
        if inspect.isclass(value) and name not in OPAQUE:
            for member in {*vars(value), *getattr(value, "__annotations__", ())}:
                if not member.startswith("_"):
                    method = getattr(value, member, None)
                    found[f"{name}.{member}"] = parameters(method) if inspect.isfunction(method) else []
    return found


def surface():
    settings = {name: repr(field.default) for name, field in Settings.model_fields.items()}
    return {"openapi": openapi(), "flags": flags(), "library": library(), "settings": settings}


if __name__ == "__main__":
    json.dump(surface(), sys.stdout, sort_keys=True, separators=(",", ":"))
