"""Effects as users name them."""

import pytest

from sbrctl.config import parse_overrides
from sbrctl.errors import UserError
from sbrctl.sim.effects import NINE, RANGES, TEN
from sbrctl.sim.plant import Plant
from sbrctl.sim.scenario import Truth, load_scenario
from tests.sim.plants import PILOT


def typed(*settings):
    return load_scenario(None, parse_overrides(f"plant.{setting}" for setting in settings))


@pytest.mark.parametrize(
    ("text", "effects"),
    [
        ("all nine", NINE),
        ("nine", NINE),
        ('["all nine", "other_carbon"]', TEN),
        ("Storage, lag", ("lag", "storage")),
        ("[storage,lag]", ("lag", "storage")),  # the shell took the quotes
        ("other carbon", ("other_carbon",)),
        ("none", ()),
    ],
)
def test_effects_are_named_singly_or_as_a_group(text, effects):
    assert typed(f"effects={text}").plant.effects == effects


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (["effects=storge"], '"storge" is not an effect'),
        (["effects=9"], "write names"),
        (["effects="], "write names"),
        (["storage_share=0.2"], 'unless effects has "storage"'),
        (["effects=asm1,nine"], "nitrifiers of its own"),
        (["effects=temperature", "temperature=293"], "between 0 and 45"),
        (["effects=acclimation", "activity=70"], "less than or equal to 1"),
        (["effects=nine", "storage_share=0.8"], "add up to more than 1"),
    ],
)
def test_a_scenario_that_cannot_be_meant_is_refused(settings, advice):
    with pytest.raises(UserError, match=advice):
        Plant(PILOT, typed(*settings))


def test_every_drawn_value_has_a_key():
    assert {key for keys in RANGES.values() for key in keys} <= set(Truth.model_fields)
