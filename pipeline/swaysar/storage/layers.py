"""Single maps of a run's stores, by name, and one tile of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from swaysar.storage.channels import Channel, select_channel


class Layer(NamedTuple):
    """One map (y, x) of a store.

    Attributes:
        channel: the default is for a store that all channels share.
        at: its acquisition or its pair, if the variable has either.
    """

    store: str
    name: str
    channel: Channel = Channel()
    at: int | None = None


@dataclass(frozen=True, eq=False)
class Layers:
    """The maps of some stores, unread. It pickles without their coordinates."""

    variables: Mapping[Layer, xr.Variable]

    @classmethod
    def of(cls, stores: Mapping[str, xr.Dataset], channels: Iterable[Channel] = ()) -> Self:
        """Return those of some channels of the stores, which are given by name."""
        variables: dict[Layer, xr.Variable] = {}
        for channel in {Channel(), *channels}:
            for store, dataset in stores.items():
                own = select_channel(dataset, channel).variables
                maps = {str(name): one for name, one in own.items() if one.dims[-2:] == ("y", "x")}
                variables |= {Layer(store, name, channel): one for name, one in maps.items()}
        return cls(variables)

    def read(self, layer: Layer, rows: slice, columns: slice) -> np.ndarray:
        """Return a window [y, x] of a map."""
        leading = () if layer.at is None else (layer.at,)
        return self.variables[layer._replace(at=None)][(*leading, rows, columns)].to_numpy()


@dataclass(frozen=True, eq=False)
class Tile:
    """A window of the grid, which gives each map's values [y, x] in it. Nobody may change those."""

    layers: Layers
    rows: slice
    columns: slice

    def __getitem__(self, layer: Layer) -> np.ndarray:
        return self.layers.read(layer, self.rows, self.columns)
