"""How a job that is under way puts a question to the service, whose `Job.on_question` answers it."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

line: ContextVar[Callable[[object], Any]] = ContextVar("line")  # a worker process sets it once


def ask(question: object) -> Any:
    return line.get()(question)
