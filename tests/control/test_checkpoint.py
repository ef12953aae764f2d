"""What a checkpoint stores is declared, and changes only with its format."""

import json

import pytest

from sbrctl import Command, Controller, Phase
from sbrctl.control.checkpoint import shape, storing
from sbrctl.control.checkpoint.strategy_shapes import Strategies
from tests.control.driving import closed_loop, pilot_in, run_for
from tests.control.stored_shape import stored_shape
from tests.support import ROOT

SETTINGS = [
    {"control.strategy": "adaptive", "control.shadows": ["ekf", "asymptotic"]},
    {"control.strategy": "optimal", "control.observer": "high_gain"},
    {"control.strategy": "optimal"},
    {"control.strategy": "event"},
    {"control.strategy": "timer"},
]


def test_the_shape_is_the_one_that_this_format_was_released_with():
    released = json.loads((ROOT / f"tests/fixtures/v{shape.FORMAT}/shape.json").read_text())
    assert stored_shape() == released, "raise FORMAT, add a migration and run hil.make_fixtures"


def undeclared(part, declared):
    names = dict(storing.fields(declared).values())
    found = [name for name in vars(part) if name[0] != "_" and name not in names]
    for name, inner in names.items():
        found += undeclared(getattr(part, name), inner) if inner else []
    return found


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_every_public_attribute_is_stored_in_the_declared_shape(settings):
    loop = closed_loop(settings)
    run_for(loop, 900)
    assert loop.controller.command(Command("sample", value=20.0, age_s=400)).ok
    storing.check(loop.controller.snapshot())
    storing.check(json.loads(json.dumps(loop.controller.snapshot())))
    state = loop.controller._pipeline
    assert sorted(undeclared(state, shape.Core)) == ["config", "estimators", "strategy"]
    assert not undeclared(state.strategy, storing.fields(Strategies)[state.strategy.stored_as][1])


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [("batch", "fed", "much"), ("sequencer", "held", None), ("trust", "unheard_of", 1)],
)
def test_a_value_of_another_shape_is_named(part, key, value):
    loop = pilot_in(Phase.IDLE)
    snapshot = loop.controller.snapshot()
    snapshot[part][key] = value
    with pytest.raises(ValueError, match=f"corrupt.*{part}.{key}"):
        Controller(loop.config).restore(snapshot)
