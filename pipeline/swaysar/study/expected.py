"""What the theory expects of a take and of a study."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from swaysar.focusing.join import joined
from swaysar.geometry.aperture import circles
from swaysar.geometry.mission import Mission
from swaysar.geometry.shear import Shear, shear_of
from swaysar.scene.ground import Ground
from swaysar.scene.sheared import Hold
from swaysar.scene.surroundings import LitGround
from swaysar.storage.conventions import described
from swaysar.study.channel_notes import channels_leave_out
from swaysar.study.forest import canopy_leaves_out, missing_canopy
from swaysar.study.projection import take_projection
from swaysar.study.quantisation import quantisation_of
from swaysar.study.study import Study
from swaysar.study.take import Take
from swaysar.theory.across import AcrossSwath, Station, stations
from swaysar.theory.baselines import Pair
from swaysar.theory.canopy import CanopyView
from swaysar.theory.canopy_beyond import UniformCanopy, beyond_scene
from swaysar.theory.changes import ChangingGround
from swaysar.theory.contributions import BrightPoints, ClassSignal, Contribution, MappedGround, ThermalNoise
from swaysar.theory.convolution import halo_rows
from swaysar.theory.geometry import doppler_bandwidth_hz, imaging, lit_bandwidth_hz, surrounding_columns
from swaysar.theory.imaging import Imaging
from swaysar.theory.maps import Curved, gains_by_curving, in_parts, predict_maps, single_pass_maps
from swaysar.theory.omissions import curvature_error_db, fringe_loss, ring_turn_rad
from swaysar.theory.polarisation import FaradayRotation, Projected, channel_vectors, in_channel, rotates
from swaysar.theory.range_ambiguities import RangeAmbiguities
from swaysar.theory.single_pass import ReceiverPairs

_LEAST_LOSS = 0.001
"""A smaller share of the coherence does not show in the three decimals that are printed."""
_LEAST_ERROR_DB = 0.05
"""The same for a power, which is printed to a tenth of a decibel."""


def lit_doppler_hz(take: Take) -> float:
    """Return the Doppler bandwidth of the lit ground, the surroundings included."""
    if take.lit is None:
        return doppler_bandwidth_hz(take.mission, take.grid)
    return lit_bandwidth_hz(take.mission, take.lit)


def imaging_of(take: Take, pairs: Sequence[Pair], shear: Shear | None = None) -> Imaging:
    """Return how the take images the ground at its SRP, with the baselines and the delays of some pairs.

    With a shear it is for strips of those lines, numbered so that the SRP's column keeps about its own rows.
    """
    at_mission = imaging_at(take)
    central = at_mission(take.mission, pairs=pairs)
    if shear is not None and central.row_shift is not None:
        central = central.stepped(round(np.mean(central.row_shift + shear.lifts)) - shear.lifts)
    across = _stations(take)
    ends = {across[0].mission, across[-1].mission} - {take.mission}
    in_lines = central.relief is not None
    halos = [halo_rows(at_mission(end, in_lines=in_lines).stepped(central.row_steps)) for end in ends]
    return replace(central, least_halo_rows=max(halos, default=0))


def _stations(take: Take) -> list[Station]:
    return stations(take.mission, take.grid, take.ground.terrain)


def imaging_at(take: Take) -> Callable[..., Imaging]:
    """Return ``imaging`` for the take's ground as a function of the mission, small enough to send to the workers."""
    return partial(
        _imaging_with_layover,
        canopy_rows=0 if take.canopy is None else CanopyView(take.canopy, take.mission, take.grid).reach_rows,
        grid=take.grid,
        pairs=[],
        alphas=take.workflow.focusing.alphas,
        coregistered=take.workflow.focusing.coregistration == "ideal",
        relief_m=take.relief_m,
        density=take.density,
        lit=take.lit,
    )


def _imaging_with_layover(mission: Mission, *, canopy_rows: int, **keys: Any) -> Imaging:
    """Return ``imaging``, with a halo that holds the so many rows over which a canopy is laid."""
    flat = imaging(mission, **keys)
    return replace(flat, least_halo_rows=halo_rows(flat) + canopy_rows) if canopy_rows else flat


def ground_contributions(take: Take, names: Sequence[str]) -> list[Contribution]:
    """Return all parts of the take's images that come from the ground, for a scene with these modelled classes."""
    if rotates(take.mission):
        vectors = channel_vectors(take.mission)
        parts: list[Contribution] = [
            FaradayRotation.of(vectors, lambda m: _ground(take, names, take_projection(take, m)))
        ]
    else:
        parts = _ground(take, names, take_projection(take))
    return _by_period(take, lambda _: parts)


def quantiser_contributions(take: Take, scene: xr.Dataset | None = None) -> list[Contribution]:
    """Return the quantiser's error in the take's images, if it has ``radar.bits``."""

    def error(acquisition: int) -> list[Contribution]:
        return [one] if (one := quantisation_of(take, scene, acquisition)) is not None else []

    return _by_period(take, error) if take.mission.radar.bits else []


def _by_period(take: Take, parts_in: Callable[[int], list[Contribution]]) -> list[Contribution]:
    """Return the contributions to an acquisition as those to all, with any changes of the ground between them."""
    if (changes := take.dated_inputs.changes) is None:
        return parts_in(0)
    parts = {changes.counts[period.start]: parts_in(period.start) for period in changes.periods}
    return [ChangingGround(parts, changes, take.dated_inputs.conditions.ends_s, take.grid)]


def _ground(take: Take, names: Sequence[str], seen: Projected | None) -> list[Contribution]:
    """Return those parts in one polarisation, or without any."""
    lit = take.flat_lit
    if seen is not None and take.lit is not None:
        lit = seen.polarimetry.flattened(take.lit, take.canopy, seen.vector)
    across = _stations(take)
    each = [_ground_at(take, station.mission, names, lit, seen) for station in across]
    contributions = each[0]
    if len(across) > 1:
        contributions = [AcrossSwath(take.grid, across, each, imaging_at(take))]
    alpha = take.workflow.focusing.alphas[0]
    in_range = RangeAmbiguities.of(take.mission, lit, take.imaged, take.classes, alpha)
    return [*contributions, _with_height(in_range, take, take.mission, seen)] if in_range else contributions


def _ground_at(
    take: Take, mission: Mission, names: Sequence[str], lit: LitGround | None, seen: Projected | None
) -> list[Contribution]:
    """Return those parts as they are at the range of a mission's SRP, but for the range ambiguities.

    Args:
        lit: the flattened surroundings in that polarisation.
    """
    alpha = take.workflow.focusing.alphas[0]
    surroundings = surrounding_columns(mission, lit, take.classes, alpha, with_range_ambiguities=False)
    signal = ClassSignal.named(names, take.classes, surroundings)
    mapped = [MappedGround(take.dated)] if take.dated is not None and take.dated.maps is not None else []
    points = in_channel([BrightPoints()], seen, "points")
    if take.canopy is None:
        return [*in_channel([signal], seen, "ground"), *points, *in_channel(mapped, seen, "ground")]
    view = CanopyView(take.canopy, mission, take.grid)
    of_one_class = replace(view, one_class=True)
    ground = ClassSignal(signal.classes, convolve=view.ground)
    volume = ClassSignal(signal.classes, convolve=view.volume)
    contributions = [
        *in_channel([ground, *(replace(one, convolve=of_one_class.ground) for one in mapped)], seen, "ground"),
        *in_channel([volume, *(replace(one, convolve=of_one_class.volume) for one in mapped)], seen, "volume"),
        *points,
    ]
    if surroundings is not None:
        beyond = ClassSignal(signal.classes[:1], surroundings, beyond_scene)
        contributions.append(_with_height(beyond, take, mission, seen))
    return contributions


def _with_height(flat: Contribution, take: Take, mission: Mission, seen: Projected | None) -> Contribution:
    """Return a contribution of the flattened surroundings with the volume factor of any canopies there."""
    if take.canopy is None or take.lit is None:
        return flat
    parts = partial((seen or take.canopy).parts, take.lit.mix)
    return UniformCanopy(flat, CanopyView(take.canopy, mission, take.grid), parts, take.classes)


def noise_of(take: Take) -> ThermalNoise:
    """Return the thermal noise in the take's images."""
    alpha = take.workflow.focusing.alphas[0]

    def noise(mission: Mission) -> ThermalNoise:
        return ThermalNoise.of(mission, take.grid, take.imaged, alpha, take.ground.heights_m)

    if not isinstance(take.mission, ReceiverPairs):
        return noise(take.mission)
    own = noise(take.mission.recorded.in_channel(take.mission.polarisation))
    further = noise(take.mission.recorded)
    return replace(own, patterns=tuple(chain.from_iterable(zip(own.patterns, further.patterns, strict=True))))


def predicted_shear(take: Take) -> Shear | None:
    """Return the lines whose strips the take's maps are predicted in, or None for straight ones.

    The contributions of a canopy, of polarisations, of coherence maps and of changes need rectangles of the grid.
    """
    dated = take.dated_inputs
    if any(one is not None for one in (take.canopy, take.polarimetry, dated.maps, dated.changes)):
        return None
    shear = shear_of(take.mission, take.grid)
    return shear if shear is not None and gains_by_curving(shear) else None


def predicted_maps(study: Study, scene: xr.Dataset, hold: Hold | None = None) -> xr.Dataset:
    """Return the Dataset of ``predicted.zarr``, lazily. Any curved strips go through ``hold``, once or twice."""
    each = [_take_maps(take, take.own_scene(scene), study.pairs, hold) for take in study.takes]
    maps = each[0]
    if study.layout.bursts:
        maps = described(joined(each, study.layout.bursts, study.grid, maps).drop_vars("burst"), "predicted")
    return maps.assign_attrs(leaves_out=prediction_leaves_out(study))


def _fitted(shear: Shear, take: Take) -> Shear:
    """Return a shear with the very steps of the take's ``Imaging.row_shift``, so that none is left to a convolution."""
    row_shift = imaging_at(take)(take.mission).row_shift
    assert row_shift is not None
    steps = np.round(row_shift).astype(int)
    return replace(shear, knots=tuple((steps.max() - steps).tolist()))


def _take_maps(take: Take, scene: xr.Dataset, pairs: Sequence[Pair], hold: Hold | None) -> xr.Dataset:
    curved = None
    if (shear := predicted_shear(take)) is not None:
        shear = _fitted(shear, take)
        curved = Curved(shear, hold)
    with_reference = [(0, index) for index in take.mission.acquisitions[1:]]
    imaged = imaging_of(take, list(dict.fromkeys([*pairs, *with_reference])), shear)
    modelled = take.modelled(scene)
    names = modelled.attrs["classes"]
    maps = predict_maps(
        modelled, _contributions(take, scene, names), imaged, pairs, with_phase=rotates(take.mission), curved=curved
    )
    if take.mission.receiver:
        receivers = ReceiverPairs.of(take.mission)
        both = replace(take, mission=receivers)
        single_pass = single_pass_maps(
            modelled, _contributions(both, scene, names), imaging_of(both, receivers.pairs, shear), curved
        )
        maps = maps.assign(single_pass=single_pass)
    if pairs:
        first, second = np.array(pairs).T
        maps = maps.assign_coords(first=("pair", first), second=("pair", second))
    else:
        maps = maps.drop_vars("repeat_pass")
    return described(in_parts(maps), "predicted")


def _contributions(take: Take, scene: xr.Dataset, names: Sequence[str]) -> list[Contribution]:
    """Return all parts of the take's images."""
    return [*ground_contributions(take, names), noise_of(take), *quantiser_contributions(take, scene)]


def heights_leave_out(ground: Ground, mission: Mission) -> Iterator[str]:
    """Yield what the prediction lacks of the scatterers that are not where the DEM has them."""
    if ground.dem_error is not None:
        yield "the DEM's error: its slopes, its shift of the image, and its fringes within a coherence window"
        if len(mission.receivers) > 1:
            yield "its phase between receivers, which lowers their measured coherence by class"
    if ground.bright is not None and len(ground.bright.variables) > 1:
        yield "the bright points' own places, heights and motion, which lower the measured coherence of their class"


def prediction_leaves_out(study: Study) -> list[str]:
    """Return the effects that the study has, and its prediction has not, with their sizes where those are known."""
    mission = study.central.mission
    grid = study.central.grid
    points_rcs_m2 = study.ground.points[:, 3]
    effects = [*missing_canopy(study.ground, mission, study.pairs)]
    effects += canopy_leaves_out(study.ground, mission, study.lit_classes)
    effects += channels_leave_out(mission)
    if points_rcs_m2.size:
        effects.append(f"point targets, of {10 * math.log10(points_rcs_m2.sum()):.0f} dBsm in all")
    if study.dated_inputs.maps:
        effects.append("the coherence maps, where a class is taken as a uniform scene, as for its SCR")
    if study.dated_inputs.changes:
        effects.append("the changes of the ground, where a class is taken as a uniform scene, as for its SCR")
        if mission.radar.bits:
            effects.append("that a pair across a change shares less of the quantiser's error")
    effects += heights_leave_out(study.ground, mission)
    if mission.propagation.active and study.pairs:
        longest = max(study.pairs, key=lambda pair: abs(pair[1] - pair[0]))
        if (loss := fringe_loss(mission, grid, longest, study.workflow.coherence.window)) > _LEAST_LOSS:
            effects.append(
                f"the fringes of the phase screens within a coherence window, which take {loss:.1%} from the measured "
                f"map of acquisitions {longest[0]} and {longest[1]}, and nothing from the sums by class"
            )
    if mission.propagation.screen:
        effects.append("how the turbulence's blur varies from place to place")
    turn_rad = ring_turn_rad(mission, grid)
    if circles(mission):
        effects.append("slopes, and that an arc spreads sidelobes and clutter every way and not along x alone")
    elif (error_db := curvature_error_db(turn_rad)) > _LEAST_ERROR_DB:
        effects.append(
            f"part of the curve of the range lines, which turn by {math.degrees(turn_rad):.0f} degrees in this scene; "
            f"the clutter may be off by {error_db:.1f} dB"
        )
    return effects
