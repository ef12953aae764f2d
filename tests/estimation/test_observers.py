import json
import math
from dataclasses import replace

import cvxpy  # noqa: F401  (once loaded, gains are designed in this process)
import numpy as np
import pytest

from sbrctl import estimation
from sbrctl.config import pilot_config
from sbrctl.errors import ConfigError, UserError
from sbrctl.estimation.interface import Assay, Interval
from sbrctl.estimation.observers.registry import OBSERVERS, make_observer
from sbrctl.model import ReactionModel
from sbrctl.sim.loop import ClosedLoop, run_cycles
from sbrctl.sim.scenario import Scenario
from tests.estimation.cases import EXACT, chemostat, follow, recorded_batch

PILOT = pilot_config()
every_observer = pytest.mark.parametrize("name", OBSERVERS)


@every_observer
def test_an_exact_estimate_stays_near_the_truth(name):
    intervals, truth = recorded_batch(**EXACT)
    errors = abs(follow(make_observer(name, PILOT), intervals) - truth)
    # The asymptotic observer has no model of the probe's lag.
    assert errors[:, 1].max() < (1.5 if name == "asymptotic" else 0.05)
    assert errors[:, 0].max() < 5


@every_observer
def test_a_restored_observer_goes_on_exactly(name):
    intervals, _ = recorded_batch()
    first, second = make_observer(name, PILOT), make_observer(name, PILOT)
    follow(first, intervals[:400])
    second.restore(json.loads(json.dumps(first.snapshot(), allow_nan=False)))
    for observer in (first, second):
        observer.assay(Assay(0, "substrate", 20, 1))
    assert (follow(first, intervals[400:500]) == follow(second, intervals[400:500])).all()


@every_observer
def test_gaps_repeats_and_wild_readings_leave_a_usable_belief(name):
    observer, random = make_observer(name, PILOT), np.random.default_rng(3)
    for _ in range(300):
        hours = random.choice([0, 1e-9, 5 / 3600, 1 / 60, 0.3], p=[0.1, 0.1, 0.6, 0.15, 0.05])
        inflow, outflow = random.choice([0, 3, 100], 2) if hours < 0.1 else (0, 0)
        oxygen = random.choice([None, 0.0, 20.0, random.uniform(0, 8)])
        aerated = bool(random.random() < 0.7)
        observer.step(Interval(0, hours, random.uniform(3, 7), inflow, outflow, aerated, oxygen))
        belief = observer.belief()
        for value in (belief.substrate, belief.biomass, belief.oxygen, belief.substrate_sd or 0):
            assert 0 <= value < math.inf


@every_observer
def test_a_night_without_readings_ends_clean(name):
    observer = make_observer(name, PILOT)
    follow(observer, recorded_batch()[0][:500])
    before = observer.belief()
    observer.step(Interval(0, 10.0, 5.0, 0, 0, True, 6.2))
    assert observer.belief().substrate < 3
    assert observer.belief().biomass == pytest.approx(before.biomass * math.exp(-0.1), rel=0.1)


@every_observer
@pytest.mark.parametrize("quantity, value", [("substrate", 30.0), ("biomass", 5000.0)])
def test_an_assay_moves_the_estimate_by_its_precision(name, quantity, value):
    observer = make_observer(name, PILOT)
    follow(observer, recorded_batch()[0][:500])
    before = getattr(observer.belief(), quantity)
    observer.assay(Assay(0, quantity, value, 1e6))
    assert getattr(observer.belief(), quantity) == pytest.approx(before, rel=1e-3)
    observer.assay(Assay(0, quantity, value, 1e-3))
    assert getattr(observer.belief(), quantity) == pytest.approx(value, rel=1e-3)


@every_observer
def test_the_noise_of_a_biomass_assay_does_not_upset_the_substrate(name):
    observer = make_observer(name, PILOT)
    follow(observer, recorded_batch()[0][:500])
    before = observer.belief()
    observer.assay(Assay(0, "biomass", 1.05 * before.biomass, 0.05 * before.biomass))
    assert observer.belief().substrate == pytest.approx(before.substrate, abs=2)


@pytest.mark.parametrize("sample_s, lag_s", [(60, 20), (5, 120), (60, 300), (1, 0.01)])
@pytest.mark.parametrize("name", ["ekf", "lmi", "hybrid"])
def test_slow_samples_and_probes_keep_the_loop_stable(name, sample_s, lag_s):
    intervals, truth = recorded_batch(probe_lag_s=lag_s)
    stride = max(1, sample_s // 5)
    joined = [
        replace(
            group[-1],
            hours=sum(each.hours for each in group),
            volume=group[0].volume,
            inflow=sum(each.inflow for each in group) / stride,
        )
        for start in range(1, len(intervals) - stride + 1, stride)
        for group in [intervals[start : start + stride]]
    ]
    config = pilot_config({"control.sample_s": sample_s, "control.probe_lag_s": lag_s})
    errors = follow(make_observer(name, config), joined) - truth[stride::stride]
    assert abs(errors[:, 1]).max() < 3


def test_lmi_says_when_its_certificate_applies():
    observer, seen = make_observer("lmi", PILOT), set()
    for interval in recorded_batch()[0]:
        substrate = observer.belief().substrate
        observer.step(interval)
        certified = observer.belief().details["certified"]
        assert certified == (interval.inflow > 0 or substrate < 0.7 * 620**0.5)
        seen.add(certified)
    assert seen == {0, 1}
    for change in ({"oxygen": None}, {"aerated": False}):
        observer.step(replace(interval, **change))
        assert not observer.belief().details["certified"]


@pytest.mark.parametrize("name", ["lmi", "hybrid", "high_gain"])
def test_each_runs_the_pilot_to_a_clean_batch(name):
    shadows = ["asymptotic", "ekf"]
    config = pilot_config(
        {"control.strategy": "optimal", "control.observer": name, "control.shadows": shadows}
    )
    decisions = []
    (result,) = run_cycles(
        ClosedLoop(config, Scenario(seed=4)), 1, lambda _, d: decisions.append(d)
    )
    assert result.reaction_time_h < 2.2
    assert result.final_substrate <= 0.5
    assert set(shadows) <= set(decisions[-1].shadows)


def test_the_asymptotic_observer_is_refused_for_control():
    with pytest.raises(ConfigError, match="as a shadow"):
        pilot_config({"control.observer": "asymptotic"})


STEADY = {"substrate": 5 * 0.05 / 0.28, "biomass": (5 - 5 * 0.05 / 0.28) / 2}
GUESS = STEADY | {"biomass": 1.5}


def biomass_error(observer, hours, step=0.02):
    for _ in range(round(hours / step)):
        observer.step(step, 0.05, {"substrate": STEADY["substrate"]})
    return observer.estimate["biomass"] - STEADY["biomass"]


def regions_of(model):
    box = estimation.Box({"biomass": (1, 2.5), "substrate": (0.5, 1.5)}, (0.05, 0.05))
    return estimation.design_lmi(model, [box], gain_limit=2)


@pytest.mark.parametrize("mu_max", [0.1, 0.33, 1.0])
def test_the_asymptotic_error_washes_out_whatever_the_kinetics(mu_max):
    error = biomass_error(estimation.AsymptoticObserver(chemostat(mu_max), GUESS), 20)
    assert error == pytest.approx((1.5 - STEADY["biomass"]) * math.exp(-1), rel=1e-6)


def test_the_hybrid_spans_the_lmi_and_the_asymptotic_observer():
    model = chemostat(0.28)
    regions = regions_of(model)
    trusting = estimation.HybridObserver(model, GUESS, regions, sigma=1e6, tau=1)
    doubting = estimation.HybridObserver(model, GUESS, regions, sigma=1e-9, tau=1e-9)
    lmi = biomass_error(estimation.LmiObserver(model, GUESS, regions), 80)
    asymptotic = biomass_error(estimation.AsymptoticObserver(model, GUESS), 80)
    assert abs(lmi) > 10 * abs(asymptotic)
    assert biomass_error(trusting, 80) == pytest.approx(lmi, rel=1e-6)
    assert biomass_error(doubting, 80) == pytest.approx(asymptotic, rel=0.01)
    assert (trusting.trust, doubting.trust) == pytest.approx((1, 0))


def test_the_sampled_lmi_observer_keeps_the_certified_rate():
    (region,) = regions = regions_of(chemostat())
    observer, certificate = estimation.LmiObserver(chemostat(), GUESS, regions), region.certificate

    def norm():
        error = np.array([observer.estimate[name] - STEADY[name] for name in observer.estimate])
        return math.sqrt(error @ certificate.lyapunov @ error)

    before = norm()
    biomass_error(observer, 20)
    assert observer.certified
    assert norm() <= before * math.exp(-20 * certificate.decay)


def test_high_gain_has_its_poles():
    # For a' = b, b' = 0 the error obeys e'' + 2θ cos(15°) e' + θ² e = 0.
    ramp = ReactionModel(["a", "b"], [[1], [0]], lambda a, b: [b], ["a"])
    observer = estimation.HighGainObserver(ramp, {"a": 6, "b": 5}, theta=1, scale={"a": 1, "b": 9})
    for step in range(1, 1501):
        observer.step(1e-3, 0, {"a": 5 + 5e-3 * step})
    decay, turn = math.cos(math.radians(15)), math.sin(math.radians(15))
    error = math.exp(-1.5 * decay) * (math.cos(1.5 * turn) - decay / turn * math.sin(1.5 * turn))
    assert observer.estimate["a"] - 12.5 == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda o: o.step(-1, 0, {}), "0 or more"),
        (lambda o: o.step(1, math.nan, {}), "finite"),
        (lambda o: o.step(1, 0, {"biomass": 1}), "measures substrate, not biomass"),
        (lambda o: o.sample({"ethanol": 1}), "no species ethanol"),
        (lambda o: o.sample({"biomass": -1}), "0 or more"),
        (lambda o: type(o)(chemostat(), {"biomass": 1}), "each of biomass, substrate"),
        (lambda o: type(o)(chemostat(), [1, 2]), "by name"),
    ],
)
def test_mistakes_are_named_and_change_nothing(mistake, message):
    observer = estimation.AsymptoticObserver(chemostat(), GUESS)
    with pytest.raises(UserError, match=message):
        mistake(observer)
    assert observer.estimate == GUESS


def test_too_few_readings_for_an_observer_without_kinetics():
    model = ReactionModel(["a", "b"], np.eye(2), lambda a, b: [a * b, b * b], ["a"])
    with pytest.raises(UserError, match="cannot tell the model's reactions apart"):
        estimation.AsymptoticObserver(model, {"a": 1, "b": 1})
