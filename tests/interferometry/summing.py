"""Sums by class of Datasets in memory."""

from swaysar.interferometry.classes import summed_columns
from swaysar.interferometry.one_pass import Use, run_uses
from swaysar.storage.layers import Layers


def summed(sums, stores):
    parts = []
    use = Use([], sums.in_tile, lambda rows, columns, part: parts.append(part), columns=summed_columns(sums))
    run_uses([use], Layers.of(stores, [sums.channel]), sums.grid, {}, (1, 1), None, "test")
    return sums.finished({name: sum(part[name] for part in parts) for name in parts[0]})
