import pytest

from sbrctl import Phase
from tests.control.driving import (
    fork,
    guarded_loop,
    leaves_or_waits,
    run_for,
    run_until,
    send,
    start_fault,
)


def settings(sd, **more):
    analyser = {"measures": "substrate", "sd": sd, "delay_min": 6}
    quick = {"influent.substrate": 100, "control.sample_s": 30, "cycle.idle_min": 20}
    return quick | {"io.monitors.analyser": analyser, "cycle.prove_every": 1} | more


@pytest.fixture(scope="module")
def filling():
    loop = guarded_loop(settings(0.1, **{"cycle.first_assays": 1}))
    run_until(loop, lambda decision: decision.estimate.volume > 6)
    return loop


def test_a_fine_analyser_is_the_assay_until_a_laboratory_contradicts_it(filling):
    loop = fork(filling)
    assert run_until(loop, leaves_or_waits).phase == Phase.SETTLE and loop.plant.substrate < 0.5
    done = run_until(loop, lambda decision: decision.summary).summary
    assert done.proof["kind"] == "analyser" and "The analyser shows" in done.verdict
    assert not done.alarms
    send(loop, "sample", value=3.0, cycle=1)
    assert "analyser_doubted" in run_for(loop, 600)[-1].alarms
    assert "assay_awaited" in run_until(loop, leaves_or_waits).alarms


def test_a_frozen_analyser_is_doubted_and_releases_nothing(filling):
    loop = fork(filling)
    start_fault(loop, "analyser_frozen")
    assert {"analyser_doubted", "assay_awaited"} <= set(run_until(loop, leaves_or_waits).alarms)


def test_one_that_has_drifted_fails_its_blank_and_releases_nothing():
    loop = guarded_loop(settings(0.1, **{"cycle.first_assays": 1}))
    start_fault(loop, "analyser_drift", size=5.0)
    assert {"analyser_doubted", "assay_awaited"} <= set(run_until(loop, leaves_or_waits).alarms)


def test_a_coarse_one_stands_in_for_the_spike_but_not_for_the_first_assay():
    loop = guarded_loop(settings(0.6))
    done = run_until(loop, lambda decision: decision.summary).summary
    assert done.proof["kind"] == "analyser" and list(done.proof["spikes"]) == ["opening"]
    loop = guarded_loop(settings(0.6, **{"cycle.first_assays": 1}))
    assert "oxygen alone cannot show" in run_until(loop, leaves_or_waits).waiting_for


def test_a_coarse_one_stops_a_timer_that_is_far_too_short():
    timer = {"control.strategy": "timer", "cycle.timer_min": 10, "cycle.prove_every": 0}
    loop = guarded_loop(settings(0.6, **timer))
    assert "the analyser still reads" in run_until(loop, leaves_or_waits).waiting_for
    run_until(loop, lambda decision: decision.phase == Phase.SETTLE)
    assert loop.plant.substrate < 1.8
