"""The data frame that Python users get."""

from importlib.util import find_spec
from typing import Any

import polars as pl

from vppcast_core.errors import VppcastError


class Table(pl.DataFrame):
    """A polars data frame whose `to_pandas` also works without pyarrow, which vppcast does not install."""

    def to_pandas(self, **options: Any) -> Any:
        if find_spec("pyarrow"):
            return super().to_pandas(**options)
        if options:
            raise VppcastError("the options of to_pandas need pyarrow; leave them out, or run: pip install pyarrow")
        import pandas as pd

        columns = {}
        for column in self:
            columns[column.name] = values = pd.Series(column.to_numpy())
            if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
                columns[column.name] = values.dt.tz_localize("UTC").dt.tz_convert(column.dtype.time_zone)
        return pd.DataFrame(columns)
