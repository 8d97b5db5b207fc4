"""How ESA numbers Sentinel-1's orbits and bursts."""

import math

CYCLE_ORBITS = 175
"""The orbits in the repeat cycle of 12 days."""
ORBIT_S = 12 * 86400 / CYCLE_ORBITS
BURST_CYCLE_S = 2.758273
"""The time from one burst of an IW sub-swath to its next (Sentinel-1 Level 1 Detailed Algorithm Definition)."""
_PREAMBLE_S = 2.299849
"""The time from the ascending node of relative orbit 1 to the first burst, from the same source."""
_TO_IW2_S = {"iw1": 0.955, "iw2": 0.0, "iw3": -0.963}
"""The time from the middle of a burst to that of IW2's in the same cycle. The three last 0.832, 1.078 and 0.848 s."""
_FIRST_ORBITS = {"S1A": 73, "S1B": 27, "S1C": 172, "S1D": 42}
"""An absolute orbit that was relative orbit 1."""
_S1C_MOVED = 8018, 99
"""The last orbit of Sentinel-1C before it took another place in the cycle, and what stands for 172 since."""


def relative_orbit(satellite: str, orbit: int) -> int:
    """Return the relative orbit of an absolute one. That of an unknown satellite is 0."""
    if satellite not in _FIRST_ORBITS:
        return 0
    first = _S1C_MOVED[1] if satellite == "S1C" and orbit > _S1C_MOVED[0] else _FIRST_ORBITS[satellite]
    return (orbit - first) % CYCLE_ORBITS + 1


def repeated_orbit(satellite: str, orbit: int, later_s: float) -> int:
    """Return the absolute orbit on the same track that lies nearest to some time later, since readers derive the one
    from the other."""
    wanted = max(orbit + round(later_s / ORBIT_S), 1)
    near = range(max(wanted - CYCLE_ORBITS, 1), wanted + CYCLE_ORBITS + 1)
    same_track = (one for one in near if relative_orbit(satellite, one) == relative_orbit(satellite, orbit))
    return min(same_track, key=lambda one: abs(one - wanted))


def burst_name(swath: str, since_node_s: float, tracks: tuple[int, int]) -> str:
    """Return OPERA's name of an IW burst, such as t052_110434_iw2.

    Args:
        since_node_s: from the annotated ascending node to the middle of the burst.
        tracks: the relative orbits at the product's start and at its end.
    """
    since_node_s += _TO_IW2_S[swath]
    track = tracks[0]
    if since_node_s - BURST_CYCLE_S / 2 >= ORBIT_S:
        track = tracks[1]
        if tracks[0] == tracks[1]:  # the node is that of the orbit in which the data take began
            since_node_s -= ORBIT_S
    number = 1 + math.floor((since_node_s + (tracks[0] - 1) * ORBIT_S - _PREAMBLE_S) / BURST_CYCLE_S)
    return f"t{track:03d}_{number:06d}_{swath}"
