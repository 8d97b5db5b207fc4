"""The predicted coherence of all pairs of a stack at once, against that of a few at a time."""

from itertools import combinations

import numpy as np
import pytest

from helpers import rectangle, workflow
from motion.passes import stack, study_of
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.theory.geometry import level_factors

AIR = {"troposphere": {"turbulence_rms_m": 0.01, "correlation_length_m": 2000}}
BASELINES = {"baselines_m": np.random.default_rng(0).normal(0, 100, 13).tolist()}
FLOWS = {
    "low": stack(dates=13, platform=BASELINES, atmosphere=AIR, focusing={"coregistration": "ideal"}),
    "high": workflow({"uniform": rectangle(9e3, 900)}, atmosphere=AIR, acquisitions_s={"count": 13, "interval_s": 900}),
}


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")
@pytest.mark.parametrize("name", FLOWS)
def test_each_acquisitions_delays_are_worked_out_once_and_give_the_same_factors(name, monkeypatch):
    study = study_of(FLOWS[name])
    pairs = list(combinations(range(13), 2))
    few = level_factors(study.mission, study.grid, pairs[::20], (0.75, 1), coregistered=name == "low")
    calls = []
    original = Propagation.coefficients
    monkeypatch.setattr(Propagation, "coefficients", lambda *given: calls.append(1) or original(*given))
    every = level_factors(study.mission, study.grid, pairs, (0.75, 1), coregistered=name == "low")
    assert len(calls) <= 3 * 13
    assert min(factors.atmospheric for factors in few.values()) < 0.995
    np.testing.assert_allclose([every[pair] for pair in few], list(few.values()), atol=5e-4)
