import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from sbrctl.config import pilot_config
from sbrctl.identification import FitError, OxygenLog, fit_kla, fit_oxygen
from sbrctl.identification.oxygen.cleaning import dose_row, glitches
from sbrctl.identification.problem import Symbols, Unknown
from sbrctl.identification.structure import structural_facts
from sbrctl.identification.trajectory import Feed, Trajectory
from sbrctl.model import Haldane
from sbrctl.model.sbr import sbr_dynamics
from tests.identification import simulated as sim

TIMES = np.arange(0, 2, 5 / 3600)
GIVEN = (sim.YIELD, sim.YIELD_OXYGEN, sim.KLA)


@pytest.mark.parametrize(
    ("law", "rate", "peak"),
    [
        ("haldane", sim.haldane(**sim.PILOT), sim.with_peak(**sim.PILOT)),
        ("piecewise", sim.piecewise(0.009, 20, 80), {"s_star": 20, "mu_star": 0.009}),
    ],
)
def test_the_peak_comes_back_through_lag_and_noise(law, rate, peak):
    oxygen = sim.oxygen_log(rate, TIMES, 90, 3000, lag_s=40, noise=0.05)
    fit = fit_oxygen(OxygenLog(TIMES, oxygen, 3000), *GIVEN, "best")
    assert fit.law == law and not fit.warnings
    for name in ("s_star", "mu_star"):
        assert fit.values[name] == pytest.approx(peak[name], rel=0.03)
    assert sim.covers(fit.parameters["probe_lag_s"], 40)


def test_slow_noise_widens_the_intervals():
    clean = sim.oxygen_log(sim.haldane(**sim.PILOT), TIMES, 90, 3000, noise=0)
    white = np.random.default_rng(0).normal(0, 0.02, len(TIMES))
    plain, slow = (
        fit_oxygen(OxygenLog(TIMES, clean + noise, 3000), *GIVEN, saturation=7, probe_lag_s=20)
        for noise in (white, lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], white))
    )
    narrow, wide = (fit.parameters["s_star"] for fit in (plain, slow))
    assert wide.high - wide.low > 2.5 * (narrow.high - narrow.low)
    assert "streaks" in slow.warnings[0]


def test_two_logs_share_their_kinetics():
    rate = sim.haldane(**sim.PILOT)
    logs = [
        OxygenLog(TIMES, sim.oxygen_log(rate, TIMES, first, x, seed=x), x)
        for first, x in ((20, 2000), (150, 6000))
    ]
    found = fit_oxygen(logs, *GIVEN, saturation=7, intervals=False).values
    wanted = sim.PILOT | {
        "initial_substrate_1": 20,
        "initial_substrate_2": 150,
        "endogenous": 0.004,
    }
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=0.03)


def test_the_fits_balances_are_the_models_and_their_sensitivities_exact():
    config, hours = pilot_config(), np.linspace(0, 1.5, 31)
    dynamics = sbr_dynamics(config, oxygen_limited=True)
    wanted = solve_ivp(
        lambda t, x: dynamics(x, 8.0 * (t < 0.5), 0, 1).full().ravel(),
        (0, 1.5), [6300, 0.5, 7, 3], "LSODA", hours, rtol=1e-9, atol=1e-9,
    ).y  # fmt: skip
    known = config.kinetics.model_dump() | config.aeration.model_dump()
    symbols = Symbols(
        [Unknown.positive("ks", 1, 99)], known | {"influent": 175, "influent_oxygen": 0}
    )
    v, z = symbols.values, np.log([20.0])
    initial = {"biomass": 6300, "substrate": 0.5, "oxygen": 7}
    feed = Feed(np.array([0, 0.5, 1.5]), np.array([3, 7, 7.0]))
    for name, values in zip(initial, wanted, strict=False):
        path = Trajectory(
            symbols, Haldane(v["mu0"], v["ks"], v["ki"]), v, initial, name, hours, 2000, True, feed
        )
        found, slope = path.at_data(z).T
        assert found == pytest.approx(values, rel=1e-4, abs=1e-3)
        assert slope == pytest.approx(
            (path.predict(z + 1e-5) - path.predict(z - 1e-5)) / 2e-5, abs=1e-5
        )


@pytest.mark.parametrize(
    ("oxygen", "cause"),
    [
        (np.full(len(TIMES), 6.3), "flat"),
        (np.random.default_rng(0).normal(6.3, 0.05, len(TIMES)), "flat"),
        (7.3 - 1.1 * (TIMES % 0.9) ** 0.8, "does not converge"),
        (5 + np.sin(TIMES * 40), "does not converge"),
        (np.where(TIMES < 0.01, 6 - TIMES * 99, np.nan), "Too few rows"),
    ],
)
def test_no_number_for_a_bad_log(oxygen, cause):
    with pytest.raises(FitError, match=cause):
        fit_oxygen(OxygenLog(TIMES, oxygen, 3000), *GIVEN)


@pytest.mark.parametrize("wait", [0, 30, 200])
def test_the_dose_is_found_after_a_wait_and_only_then(wait):
    for seed, lag_s in enumerate((5, 20, 60)):
        oxygen = sim.oxygen_log(sim.haldane(**sim.PILOT), TIMES, 60, 3000, lag_s, 0.03, seed)
        oxygen = np.r_[oxygen[len(oxygen) - wait :], oxygen]
        found = dose_row(np.arange(len(oxygen)) * 5.0, oxygen)
        assert found == pytest.approx(wait, abs=10 * bool(wait))
        assert dose_row(TIMES[100:] * 3600, oxygen[wait + 100 :]) == 0


def test_a_meters_zeros_are_left_out_but_a_true_zero_stays():
    oxygen = np.array([6, 0, 0, 6, np.nan, 0.8, 0, 0, 0.5, 3])
    assert np.flatnonzero(glitches(oxygen)).tolist() == [1, 2]


def test_kla_through_a_fall_a_lag_and_respiring_sludge():
    times = np.arange(0, 0.3, 2 / 3600)

    def change(time, state):
        return [-25 + (time > 0.08) * 30 * (8 - state[0]), (state[0] - state[1]) * 3600 / 30]

    read = solve_ivp(change, (0, 0.3), [3, 3], t_eval=times, rtol=1e-8, max_step=1e-3).y[1]
    fit = fit_kla(
        times, read + np.random.default_rng(0).normal(0, 0.01, len(read)), uptake=25, probe_lag_s=30
    )
    assert fit.values["kla"] == pytest.approx(30, rel=0.01)
    assert fit.values["oxygen_saturation"] == pytest.approx(8, rel=0.005)


@pytest.mark.parametrize(
    ("oxygen", "cause"),
    [
        (np.full(40, 7.0), "flat"),
        (np.random.default_rng(1).normal(7, 0.1, 40), "flat|jumps|does not recover"),
        (np.linspace(8, 2, 40), "falls"),
        (np.linspace(2, 4, 40), "does not bend"),
        (np.r_[8 - 7 * 0.8 ** np.arange(30), np.linspace(8, 5, 10)], "falls again"),
        (np.array([1, 5.0]), "Too few rows"),
    ],
)
def test_no_kla_from_a_bad_curve(oxygen, cause):
    with pytest.raises(FitError, match=cause):
        fit_kla(np.arange(len(oxygen)) / 360, oxygen)


def test_structure_finds_what_the_paper_proves():
    tied = {(f.measured, f.unknown[3:]): f.tied for f in structural_facts(pilot_config())}
    assert tied["substrate in a batch", ()] == ()
    assert tied["substrate in a batch", ("biomass",)] == ("mu0", "biomass")
    assert tied["oxygen in a batch", ("initial_substrate",)] == ()
    assert {"initial_substrate", "yield_oxygen"} < {
        *tied["oxygen in a batch", ("initial_substrate", "yield_oxygen")]
    }
