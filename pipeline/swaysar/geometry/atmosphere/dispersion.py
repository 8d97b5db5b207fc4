"""What ideal coregistration leaves of the shifts in range, so that split spectrum can tell the delays apart.

A phase that slopes across the band is a shift in range. To remove all of the shift between two images would remove the
only sign of whether their phase is the ionosphere's, whose slope is opposite to that of any other delay.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from swaysar.arrays import Floats

KEPT_CELLS = 0.1
"""The greatest shift between two images that stays. It leaves a coherence of sinc(0.1) = 0.984."""


@dataclass(frozen=True)
class Dispersion:
    """The shift that stays in an image is its own, less that of acquisition 0, less one offset for the whole scene.

    Attributes:
        offsets_m: by acquisition. They are 0 unless the shifts would be too large.
        limit_m: the most that stays anywhere.
    """

    offsets_m: tuple[float, ...]
    limit_m: float

    @classmethod
    def within(cls, shifts_m: Floats, resolution_m: float) -> Self | None:
        """Return what can stay of the shifts [acquisition, probe], or None if they vary too much across the scene."""
        limit_m = KEPT_CELLS * resolution_m
        relative_m = shifts_m - shifts_m[0]
        for offsets_m in (np.zeros(len(shifts_m)), np.median(relative_m, axis=1)):
            if np.ptp(relative_m - offsets_m[:, None], axis=0).max() <= limit_m:
                return cls(tuple(offsets_m.tolist()), limit_m)
        return None

    def kept_m(self, acquisition: int, relative_m: Floats) -> Floats:
        """Return what stays of an acquisition's shift against acquisition 0."""
        return np.asarray(np.clip(relative_m - self.offsets_m[acquisition], -self.limit_m, self.limit_m))
