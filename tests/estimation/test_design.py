import json

import casadi as ca
import cvxpy
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import nnls

from sbrctl.config import pilot_config
from sbrctl.errors import UserError
from sbrctl.estimation import Box, LmiObserver, design_lmi
from sbrctl.estimation.lmi.extremes import extremes
from sbrctl.estimation.lmi.gains import SPECIES, to_document
from sbrctl.estimation.lmi.polytope import slope_bounds
from sbrctl.estimation.lmi.sbr_design import design_regions
from sbrctl.model import Piecewise, ReactionModel, sbr_model
from tests.estimation.cases import chemostat
from tests.support import sbrctl

WIDE = Box({"biomass": (0.2, 2.5), "substrate": (0, 5)}, (0.05, 0.05))


def random_reactor(seed):
    random = np.random.default_rng(seed)

    def near(value, factor=3.0):
        return value * factor ** random.uniform(-1, 1)

    low, s_star = near(3, 100), near(25)
    return pilot_config(
        {
            "reactor.volume_min": low,
            "reactor.volume_max": low * near(2.3, 1.5),
            "reactor.inflow_max": low * near(20),
            "initial.volume": low,
            "initial.biomass": near(4000),
            "kinetics.law": ["haldane", "haldane", "piecewise", "monod"][seed % 4],
            "kinetics.mu0": near(0.02),
            "kinetics.ks": near(20),
            "kinetics.ki": near(31),
            "kinetics.mu_star": near(0.008),
            "kinetics.s_star": s_star,
            "kinetics.s_half": s_star * near(4, 2),
            "kinetics.decay": near(0.005),
            "kinetics.endogenous": near(0.004),
            "kinetics.yield_substrate": near(0.3, 1.5),
            "kinetics.yield_oxygen": near(0.85, 1.5),
            "aeration.kla": near(25, 2),
            "influent.substrate": near(300),
        }
    )


def check_region(model, region, random):
    """Only what the JSON says, checked without the product's own checks."""
    vertices, c, p, gain = (np.array(region[key]) for key in ("vertices", "C", "P", "gain"))
    assert region["decay"] > 0
    assert np.linalg.eigvalsh(p).min() > 0
    for vertex in vertices:
        closed = vertex - gain @ c
        assert np.linalg.eigvalsh(closed.T @ p + p @ closed + 2 * region["decay"] * p).max() <= 0

    ends = np.array([region[name] for name in (*SPECIES, "dilution")])
    flat = vertices.reshape(len(vertices), -1)
    middle, width = flat.mean(axis=0), np.ptp(flat, axis=0) + 1e-9
    hull = np.vstack([((flat - middle) / width).T, np.ones(len(flat))])
    for _ in range(10):
        point = random.uniform(*ends.T)
        jacobian = model.jacobian(point[:3], point[3], 1).full().ravel()
        assert nnls(hull, np.append((jacobian - middle) / width, 1))[1] < 1e-6


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    path = tmp_path_factory.mktemp("design") / "reactor.toml"
    sbrctl("init", path)
    return json.loads(sbrctl("design", path, "--json", check=True).stdout)["regions"]


def test_the_pilot_lacks_a_certificate_only_across_the_peak_without_feed(pilot):
    model, random = sbr_model(pilot_config()), np.random.default_rng(0)
    for region in pilot:
        low, high = region["substrate"]
        blind = low < 620**0.5 < high and region["dilution"][0] == 0
        assert region["feasible"] != blind
        if blind:
            assert "slope against substrate changes sign" in region["reason"]
            assert "gain" not in region
        else:
            check_region(model, region, random)


@pytest.mark.parametrize("seed", range(4))
def test_certificates_of_random_reactors(seed):
    """A sample of the 20 reactors of hil/benchmarks/observers.py."""
    check_reactor(seed)


def check_reactor(seed):
    config = random_reactor(seed)
    regions = json.loads(json.dumps(to_document(config, design_regions(config))))["regions"]
    assert sum(region["feasible"] for region in regions) > len(regions) / 2
    model, random = sbr_model(config), np.random.default_rng(seed)
    for region in regions:
        if region["feasible"]:
            check_region(model, region, random)
        else:
            assert region["reason"]
    return [region["feasible"] for region in regions]


def test_errors_shrink_at_the_certified_rate_while_inside(pilot):
    model, random = sbr_model(pilot_config()), np.random.default_rng(1)
    for region in (region for region in pilot if region["feasible"]):
        c, p, gain = (np.array(region[key]) for key in ("C", "P", "gain"))
        low, high = np.array([region[name] for name in SPECIES] * 2).T
        both, dilution = ca.SX.sym("both", 6), region["dilution"][0]
        truth, estimate = (model.derivative(x, dilution, 1) for x in (both[:3], both[3:]))
        estimate += ca.DM(gain @ c) @ (both[:3] - both[3:])
        change = ca.Function("change", [both], [ca.vertcat(truth, estimate)])

        def leaves(_, state, low=low, high=high):
            return min((state - low).min(), (high - state).min())

        leaves.terminal = True
        for _ in range(4):
            run = solve_ivp(
                lambda _, state, change=change: change(state).full().ravel(),
                (0, 0.5),
                random.uniform(low, high),
                events=leaves,
                rtol=1e-8,
            )
            errors = run.y[:3] - run.y[3:]
            norms = np.sqrt(np.einsum("it,ij,jt->t", errors, p, errors))
            assert run.t[-1] > 0
            assert (np.diff(np.log(norms) + region["decay"] * run.t) <= 1e-9).all()


def test_the_second_gain_ends_the_assayed_error_at_its_stated_cost(pilot):
    for region in (region for region in pilot if region["feasible"]):
        p, gain = np.array(region["P"]), np.array(region["sample_gain"])

        def growth(column, row, p=p):
            kept = np.eye(3) - np.outer(column, row)
            return np.linalg.eigvals(np.linalg.solve(p, kept.T @ p @ kept)).real.max() ** 0.5

        for index, unit in enumerate(np.eye(3)):
            assert gain[index, index] == 1
            assert growth(gain[:, index], unit) == pytest.approx(region["sample_growth"][index])
            assert region["sample_growth"][index] < growth(unit, unit)


def test_the_decay_is_the_best_and_the_gain_is_bounded():
    # At S = 0 biomass is invisible and only washes out, so nothing can beat the dilution.
    (region,) = design_lmi(chemostat(), [WIDE], gain_limit=5)
    assert 0.05 / 1.02 <= region.certificate.decay < 0.05
    assert np.linalg.norm(region.certificate.gain[:, 0] * 5 / [2.3, 5]) <= 5


def test_slopes_are_the_true_extremes():
    # Chiu prints 0.0413 for this slope.
    assert slope_bounds(chemostat(), WIDE)[1][0, 1] == pytest.approx(0.165, rel=2e-3)
    box = Box({"biomass": (2500, 6500), "substrate": (0, 100), "oxygen": (0, 7)}, (0, 1))
    peak = slope_bounds(sbr_model(pilot_config()), box)[1][0, 0]
    assert 1 <= peak / (0.02 / (1 + 2 * (20 / 31) ** 0.5)) < 1.002


@pytest.mark.parametrize(
    "shape, least, greatest",
    [
        (lambda x: ca.exp(-(((x - 37.123) / 1e-4) ** 2)), 0, 1),
        (lambda x: ca.jacobian(Piecewise(1, 10, 30).rate(x), x), -0.025, 0.1),
        (lambda x: x**1.5 * ca.exp(-x), 0, 1.5**1.5 * np.exp(-1.5)),
        (lambda x: ca.if_else(x < 20, -ca.sqrt(x), ca.log(1 + x)), -(20**0.5), np.log(101)),
        (lambda x: ca.tanh(x - 3) * ca.fabs(x - 100) / (x + 1), -100 * np.tanh(3), None),
    ],
)
def test_extremes_enclose_spikes_kinks_and_steps(shape, least, greatest):
    x = ca.SX.sym("x")
    if greatest is None:
        greatest = ca.Function("f", [x], [shape(x)])(np.linspace(0, 10, 9999)[None]).full().max()
    low, high = extremes(shape(x), x, np.zeros(1), np.full(1, 100.0))
    slack = 2e-3 * (greatest - least)
    assert least - slack <= low <= least
    assert greatest <= high <= greatest + slack


def one_rate(rate, species="ab"):
    return ReactionModel(list(species), [[1]] * len(species), lambda *x: [rate(*x)], ["a"])


@pytest.mark.parametrize(
    "model, ranges, message",
    [
        (chemostat(), {"biomass": (0, 1)}, "the model has biomass, substrate"),
        (chemostat(), {"biomass": (2, 1), "substrate": (0, 1)}, "low ≤ high"),
        (chemostat(measured=()), WIDE.species, "measures nothing"),
        (one_rate(lambda a, b: a / b), dict.fromkeys("ab", (0, 1)), "no bound"),
        (one_rate(lambda a, b: a * ca.sin(b)), dict.fromkeys("ab", (0, 1)), "cannot be bounded"),
        (
            one_rate(lambda *x: ca.sumsqr(ca.vertcat(*x)), "abcdefghij"),
            dict.fromkeys("abcdefghij", (0, 1)),
            "2,048 vertices; the limit is 1,024",
        ),
    ],
)
def test_bad_designs_are_refused(model, ranges, message):
    with pytest.raises(UserError, match=message):
        design_lmi(model, [Box(ranges, (0, 1))], gain_limit=1)


def test_an_infeasible_design_gives_no_observer():
    regions = design_lmi(chemostat(), [Box(WIDE.species, (0, 0))], gain_limit=5)
    with pytest.raises(UserError, match=r"No region has a certificate.*error in biomass"):
        LmiObserver(chemostat(), {"biomass": 1, "substrate": 1}, regions)


@pytest.mark.parametrize("fault", ["stops early", "lies", "fails"])
def test_a_bad_solve_gives_no_gain(monkeypatch, fault):
    solve = cvxpy.Problem.solve

    def faulty(problem, **options):
        if fault == "fails":
            raise cvxpy.SolverError
        solve(problem, **options, **({"max_iter": 2} if fault == "stops early" else {}))
        for variable in problem.variables():
            if fault == "lies" and variable.shape == (2, 1):
                variable.value = -variable.value

    monkeypatch.setattr(cvxpy.Problem, "solve", faulty)
    (region,) = design_lmi(chemostat(), [WIDE], gain_limit=5)
    assert region.certificate is None
    assert "inaccurate" in region.reason
