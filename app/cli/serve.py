"""`gridproof serve`."""

import gc
import socket
from typing import cast

import sqlalchemy as sa
import uvicorn
from alembic.util import CommandError
from fastapi import FastAPI

from app import logs
from app.api.application import create_app
from app.cli.memory import release_large_blocks
from app.settings import Settings
from app.storage.database import Database
from solver import InputError

SHUTDOWN_S = 3  # for requests that still have no answer; Docker allows 10 in all


def run(settings: Settings) -> None:
    release_large_blocks()
    if settings.is_unprotected:
        raise InputError(
            f"{settings.host} is open to other machines: set GRIDPROOF_API_KEYS, or GRIDPROOF_ALLOW_NO_KEYS=true"
        )
    logs.configure(settings.log_level)
    gc.set_threshold(10_000)
    try:
        database = Database(settings)
        database.migrate()
    except (OSError, ImportError, sa.exc.SQLAlchemyError) as error:
        raise InputError(f"the database cannot be opened: {getattr(error, 'orig', error)}") from None
    except CommandError as error:
        raise InputError(f"the database is from a newer gridproof, and was left as it is ({error})") from None
    config = uvicorn.Config(
        create_app(settings, database),
        settings.host,
        settings.port,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=SHUTDOWN_S,
        timeout_keep_alive=75,
    )
    _Server(config).run()


class _Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            logs.info("listening", url=f"http://{self.config.host}:{self.servers[0].sockets[0].getsockname()[1]}")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for server in self.servers:
            server.close()
        await cast(FastAPI, self.config.app).state.service.wind_down()
        await super().shutdown(sockets)
