"""What a workflow leaves out, or lets in, that changes its answer."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from swaysar.config.workflow import Workflow
from swaysar.decorrelation.models import TypicalModel
from swaysar.decorrelation.terms import Decorrelation
from swaysar.decorrelation.typical import BAND_HZ
from swaysar.decorrelation.wind import wind_only_warning
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.scene.ground import Ground
from swaysar.scene.spec import Surroundings
from swaysar.scene.surroundings import lit_ground, scene_mix
from swaysar.study.ambiguity_warnings import ambiguity_warnings
from swaysar.study.design import Design
from swaysar.study.sharpness import blur_warnings
from swaysar.study.timing import timing_warnings
from swaysar.theory.aperture import Aperture
from swaysar.theory.baselines import Pair, baselines
from swaysar.theory.covariance import CoherenceBudget
from swaysar.theory.delays import worst_shift
from swaysar.theory.geometry import doppler_bandwidth_hz, lit_bandwidth_hz
from swaysar.theory.homogeneous import UniformScene
from swaysar.theory.quantisation import underload_warning

_WORTH_A_WARNING = 0.02
"""A change of coherence from this size is told. It is twice what the simulation and its theory agree to."""
_PAIRS_TRIED = 8
"""So many pairs are tried: enough that gusts or a long baseline in some hide nothing, and few enough to be quick."""


class _Loss(NamedTuple):
    """What the surroundings would take from one coherence of a class, and that coherence without them."""

    size: float
    alone: float
    class_name: str
    quantity: str


def validity_warnings(
    design: Design, classes: Mapping[str, Decorrelation], pairs: Sequence[Pair], *, all_present: bool = False
) -> Iterator[str]:
    """Yield the text of each warning. With ``all_present``, the scene is known to hold every one of the classes."""
    workflow = design.workflow
    ground = design.ground
    mission, grid = design.layout.at_centre
    yield from timing_warnings(workflow, design.timings)
    if design.quantisation is not None and workflow.scene.surroundings is not False and ground.surface is not None:
        whole = design.lit if design.surroundings else lit_ground(Surroundings(), mission, grid, workflow.antenna, {})
        yield from underload_warning(design.quantisation, grid, whole)
    if text := wind_only_warning(classes, workflow.starts_s[-1] - workflow.starts_s[0]):
        yield text
    is_typical = any(isinstance(workflow.models[name], TypicalModel) for name in classes if name in workflow.models)
    if is_typical and not BAND_HZ[0] <= workflow.radar.carrier_hz <= BAND_HZ[1]:
        yield "the typical classes rest on measurements from P to Ku band, and are extrapolated to this carrier"
    yield from ambiguity_warnings(design, pairs)
    if workflow.scene.surroundings is None:
        yield from _missing_surroundings(workflow, ground, mission, grid, classes, pairs, all_present)
    if ground.dem_error is not None and any(one.perpendicular_m for one in workflow.platform.receivers or ()):
        yield (
            "the DEM's error leaves fringes between the receivers, so their coherence summed over a class will be "
            "lower than the predicted one; compare the maps in coherence.zarr instead"
        )
    yield from blur_warnings(mission, design.focusing)
    if mission.propagation.active and workflow.focusing.coregistration == "none":
        with_reference = [(0, index) for index in mission.acquisitions[1:] if workflow.simulation.reference]
        kept, (one, other) = worst_shift(mission, grid, [*pairs, *with_reference], workflow.focusing.alphas)
        if kept < 1 - _WORTH_A_WARNING:
            yield (
                f"delays or ground motion shift the images of acquisitions {one} and {other} against each other, which "
                f"leaves stable ground a coherence of as little as {kept:.2f}; set focusing.coregistration: ideal to "
                "take the shifts out, as an InSAR processor would"
            )


def _missing_surroundings(
    workflow: Workflow,
    ground: Ground,
    mission: Mission,
    grid: Grid,
    classes: Mapping[str, Decorrelation],
    pairs: Sequence[Pair],
    all_present: bool,
) -> Iterator[str]:
    """Yield a warning if a uniform scene of some class would be less coherent amid all the ground that is lit."""
    if not classes or (lit := lit_ground(Surroundings(), mission, grid, workflow.antenna, {})) is None:
        return
    starts_s = mission.schedule.starts_s
    aperture = Aperture(mission.radar.prf_hz, mission.radar.aperture_pulses)
    # Clutter costs a share of what is left, so it shows most in the pairs that are closest in time.
    closest = sorted(pairs, key=lambda pair: abs(starts_s[pair[1]] - starts_s[pair[0]]))[:_PAIRS_TRIED]
    apart = baselines(mission, closest, workflow.focusing.alphas)

    def coherence(model: Decorrelation, pair: Pair | None, band_hz: float) -> float:
        """Return the coherence of a pair or, for None, of the first acquisition with the reference."""
        scene = UniformScene(model, aperture, band_hz)
        if pair is None:
            return float(CoherenceBudget(scene.with_reference(starts_s[0]), with_reference=True).coherence)
        one, other = pair
        geometric = apart[pair].coherence() if pair in apart else 1.0
        return float(CoherenceBudget(scene.pair(starts_s[one], starts_s[other]), geometric).coherence)

    bands_hz = (doppler_bandwidth_hz(mission, grid), lit_bandwidth_hz(mission, lit))
    compared: list[Pair | None] = [*closest, None] if workflow.simulation.reference else [*closest]
    changes = []
    for (name, model), pair in product(classes.items(), compared):
        alone, amid = (coherence(model, pair, band_hz) for band_hz in bands_hz)
        if alone - amid > _WORTH_A_WARNING:
            changes.append(_Loss(alone - amid, alone, name, "coherence" if pair else "coherence with the reference"))
    # A legend may name more classes than the scene has.
    present = classes if all_present or not changes else scene_mix(ground, grid)
    if changes := [change for change in changes if change.class_name in present]:
        change, alone, name, what = max(changes)
        width_km = (grid.columns + 2 * lit.columns) * grid.dx_m / 1e3
        reach = "that the antenna lights" if mission.beam is not None else "of one PRF of Doppler"
        yield (
            f"no clutter comes from beyond the scene, so {name} will have a {what} of {alone:.3f} before any noise; "
            f"amid the {width_km:,.0f} km {reach} it would be {alone - change:.3f}. Set scene.surroundings to true or "
            "to the lit width, as in {azimuth_extent_m: 260000}, or to false if nothing else is lit"
        )
