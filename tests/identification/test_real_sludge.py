"""Oxygen logs with a lag in uptake and storage: simulated ones, and three of real sludge."""

import numpy as np
import pytest

from sbrctl.identification import FitError, OxygenLog, fit_oxygen
from sbrctl.tables import read_oxygen
from tests.identification import simulated as sim
from tests.support import ROOT

FIELD = ROOT.parent / "shared" / "data" / "field"
TIMES = np.arange(0, 3, 10 / 3600)
GIVEN = (sim.YIELD, sim.YIELD_OXYGEN, sim.KLA)
RATE, PEAK = sim.haldane(**sim.PILOT), sim.with_peak(**sim.PILOT)
TERMS = {"uptake_lag_s": 80, "storage_share": 0.3, "storage_rate": 1.2}
NONE = {"uptake_lag_s": 0, "storage_share": 0, "dose_time_s": 0}


def batch(oxygen, **options):
    return fit_oxygen(OxygenLog(TIMES, oxygen, 3000), *GIVEN, **{"intervals": False} | options)


def test_lag_and_storage_come_back_with_the_whole_dose():
    oxygen = sim.sludge_log(RATE, TIMES, 90, 3000, *TERMS.values(), noise=0.01)
    fit = batch(oxygen, probe_lag_s=20, intervals=True)
    assert not fit.warnings and not fit.notes
    for name, truth in (PEAK | TERMS | {"initial_substrate": 90}).items():
        assert sim.covers(fit.parameters[name], truth), name
        assert fit.values[name] == pytest.approx(truth, rel=0.1)


def test_a_lag_that_could_be_the_probes_stays_beside_storage():
    oxygen = sim.sludge_log(RATE, TIMES, 90, 3000, *TERMS.values(), noise=0.04)
    found = batch(oxygen).values
    assert found["uptake_lag_s"] + found["probe_lag_s"] == pytest.approx(100, rel=0.2)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_terms_that_a_log_does_not_show_are_left_out_and_change_nothing(noise):
    oxygen = sim.oxygen_log(RATE, TIMES, 90, 3000, noise=noise)
    fit, plain = batch(oxygen), batch(oxygen, fixed=NONE)
    assert fit.values | NONE == plain.values
    assert "No lag" in fit.notes[0] and "No storage" in fit.notes[1] and not plain.notes


def test_a_short_wait_for_the_dose_is_no_lag():
    oxygen = sim.oxygen_log(sim.haldane(0.04, 2, 300), TIMES / 5, 90, 3000, noise=0)
    oxygen = np.r_[np.full(20, oxygen[0]), oxygen[:-20]]
    oxygen += np.random.default_rng(0).normal(0, 0.01, len(oxygen))
    found = fit_oxygen(OxygenLog(TIMES / 5, oxygen, 3000), *GIVEN, intervals=False).values
    assert found["dose_time_s"] == pytest.approx(40, abs=3) and "uptake_lag_s" not in found


def test_a_pool_that_would_swell_to_follow_a_drift_is_left_out():
    rate = sim.haldane(0.02, 2, 300)
    fit = batch(sim.oxygen_log(rate, TIMES, 90, 3000, noise=0.01) + 0.1 * TIMES)
    assert "storage_share" not in fit.values and "drifts" in fit.warnings[0]
    assert fit.values["initial_substrate"] == pytest.approx(90, rel=0.1)


def test_a_held_share_leaves_its_rate_to_fit():
    oxygen = sim.sludge_log(RATE, TIMES, 90, 3000, *TERMS.values(), noise=0.002)
    found = batch(oxygen, fixed={"storage_share": 0.3, "uptake_lag_s": 80, "dose_time_s": 0}).values
    assert {name: found[name] for name in TERMS} == pytest.approx(TERMS, rel=0.05)


@pytest.mark.parametrize(
    "fixed",
    [{"storage_share": 30}, {"uptake_lag_s": -1}, {"storage_rate": 0}, {"dose_time_s": 999}],
)
def test_terms_cannot_be_held_at_nonsense(fixed):
    with pytest.raises(FitError, match="must be"):
        batch(sim.oxygen_log(RATE, TIMES, 90, 3000), fixed=fixed)


@pytest.mark.skipif(not FIELD.is_dir(), reason="the field files are absent")
@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("acetate_4.csv", {"storage_share"}),
        ("acetate_17.csv", {"uptake_lag_s"}),
        ("acetate_34.csv", {"uptake_lag_s", "storage_share"}),
    ],
)
def test_acetate_in_activated_sludge(name, shown):
    log = read_oxygen(FIELD / name)
    log = OxygenLog(log.time_s / 3600, log.values, 835)
    # The smallest dose is the one whose rate is hardest to bound.
    fit = fit_oxygen(log, 0.7, 0.7 / 0.3, 23.7, "monod", intervals=name == "acetate_4.csv")
    assert fit.rmse < 0.007 and shown <= fit.values.keys()
    assert fit.values["mu_star"] == pytest.approx(0.16, rel=0.15)
