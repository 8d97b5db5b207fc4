"""The typical classes against the paper's section 2.6, and their range."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import swaysar
from helpers import SPEED_OF_LIGHT, rectangle, workflow
from swaysar.decorrelation.models import TypicalModel
from swaysar.study.prediction import predict_classes
from swaysar.study.study import prepare
from vegetation.sites import DAY_S, still_share

C_HZ = 5.405e9
LAGS_S = np.geomspace(1e-3, 400 * DAY_S, 60)
covers = st.sampled_from(["trees", "fields", "bare", "urban"])
carriers = st.floats(0.3e9, 18e9)
winds = st.one_of(st.just(0.0), st.floats(0.2, 30))


def kept(like, carrier_hz, lag_s, **keys):
    return TypicalModel(like=like, **keys).decorrelation(carrier_hz).coherence(lag_s)


@pytest.mark.parametrize(
    ("like", "carrier_hz", "days", "low", "high"),
    [
        ("trees", C_HZ, 1, 0.2, 0.4),
        ("trees", C_HZ, 3, 0.2, 0.5),
        ("fields", C_HZ, 1, 0.4, 0.8),
        ("trees", 9.6e9, 1, 0, 0.1),
    ],
)
def test_the_middle_lies_within_the_papers_figures(like, carrier_hz, days, low, high):
    assert low < kept(like, carrier_hz, days * DAY_S) < high


def test_forest_decays_in_25_days_in_l_band_and_as_the_square_of_the_wavelength_beyond():
    taus_s = [TypicalModel(like="trees").decorrelation(SPEED_OF_LIGHT / one).tau_s for one in (0.235, 0.705)]
    assert taus_s == pytest.approx([25 * DAY_S, 9 * 25 * DAY_S])


@given(carriers, st.floats(0.2, 30))
def test_within_a_second_or_two_they_sway_as_the_papers_classes_do(carrier_hz, wind_m_s):
    model = TypicalModel(like="fields", wind_m_s=wind_m_s).decorrelation(carrier_hz)
    assert 1 - model.terms[-1].weight == pytest.approx(still_share(wind_m_s, carrier_hz, gain_db=5))


@given(covers, carriers, winds)
def test_coherence_falls_with_time_and_with_frequency_and_rises_with_the_estimate(like, carrier_hz, wind_m_s):
    low, middle, high = (
        kept(like, carrier_hz, LAGS_S, wind_m_s=wind_m_s, estimate=estimate) for estimate in ("low", "middle", "high")
    )
    assert (np.diff(middle) <= 1e-12).all()
    assert (low <= middle + 1e-12).all()
    assert (middle <= high + 1e-12).all()
    assert (kept(like, 1.1 * carrier_hz, LAGS_S, wind_m_s=wind_m_s) <= middle + 1e-12).all()


def pair(days, **keys):
    return workflow({"uniform": rectangle(5e3, 1e3)}, acquisitions_s=[0, days * DAY_S], **keys)


def test_the_warning_of_the_wind_only_classes_names_the_key_that_ends_it():
    with pytest.warns(swaysar.SwaySARWarning, match="set `vegetation: typical`"):
        prepare(swaysar.load_workflow(pair(12)))
    assert prepare(swaysar.load_workflow(pair(12, vegetation="typical"))).classes["trees"].tau_s > DAY_S
    assert swaysar.load_workflow(pair(12, vegetation="wind")).models == swaysar.load_workflow(pair(12)).models


def test_a_carrier_beyond_the_sources_is_warned_of():
    with pytest.warns(swaysar.SwaySARWarning, match="from P to Ku band"):
        prepare(swaysar.load_workflow(pair(1, vegetation="typical", radar={"carrier_hz": 35e9})))


@pytest.mark.filterwarnings("ignore:a sweep takes each class", "ignore:.* wind-only classes")
def test_predict_and_sweep_give_the_range_that_the_two_ends_of_the_key_give():
    flow = pair(6, vegetation="typical", classes={"orchard": {"model": "typical", "like": "trees"}}, wind_m_s=3)
    table = swaysar.sweep(flow, {"vegetation": ["typical-low", "typical", "typical-high", "wind"]})
    trees = table.sel({"class": "trees"})
    ends = trees.repeat_pass.values[:3]
    assert np.diff(ends).min() > 0.1
    assert [trees.repeat_pass_low.values[1], trees.repeat_pass_high.values[1]] == pytest.approx(ends[::2])
    assert trees.repeat_pass_low.values[3] == trees.repeat_pass.values[3]
    assert table.repeat_pass.sel({"class": "orchard"}).values == pytest.approx([ends[1]] * 4)
    outlook = predict_classes(prepare(swaysar.load_workflow(flow)))["outlook"]["trees"]
    assert list(outlook.values()) == pytest.approx(ends)
