"""The forecast that stands for each grid."""

import sqlalchemy as sa

from app.errors import NotFoundError
from app.records import Forecast
from app.storage.tables import forecasts


def put(connection: sa.Connection, grid: str, forecast: Forecast | None) -> None:
    connection.execute(forecasts.delete().where(forecasts.c.grid == grid))
    if forecast is not None:
        connection.execute(forecasts.insert().values(grid=grid, body=forecast))


def of_grid(connection: sa.Connection, grid: str) -> Forecast:
    if (forecast := connection.scalar(sa.select(forecasts.c.body).where(forecasts.c.grid == grid))) is None:
        raise NotFoundError(f"No forecast stands for the grid {grid}.")
    return forecast
