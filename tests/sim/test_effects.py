"""Each effect gives the values that its equations do."""

import copy
import math
import statistics
from itertools import groupby

import pytest
from pytest import approx

from sbrctl.sim.effects import NINE, RANGES, TEN
from tests.sim.plants import DEMAND, aerate, draw_off, plant_with

# No decay and no endogenous uptake: all the oxygen goes to what was fed.
QUIET = {"decay": 0.0, "endogenous": 0.0, "substrate": 0.0}


def oxygen_for_a_feed(plant, litres, hours):
    """The mg that the sludge took, from the water's oxygen balance."""
    used = plant.oxygen * plant.volume
    for step in range(round(hours * 720)):
        before = plant.volume * (plant.saturation - plant.oxygen)
        aerate(plant, 1 / 720, litres if step < 720 else 0.0)
        used += plant.kla * (before + plant.volume * (plant.saturation - plant.oxygen)) / 2 / 720
    return used - plant.oxygen * plant.volume


@pytest.mark.parametrize(
    ("effects", "keys", "extra_mg"),
    [
        ("lag", {}, 0),
        ("storage", {"storage_rate": 2}, 0),
        ("metabolite", {}, 0),
        ("sorption", {}, 0),
        ("storage, metabolite, sorption, lag", {"storage_rate": 2}, 0),
        ("nitrifiers", {"feed_ammonium": 10}, 2 * 10 * 4.33),
        ("other_carbon", {"carbon_share": 0.3, "slow_carbon_share": 0.1}, 0.4 * 350 * DEMAND),
    ],
)
def test_a_feed_takes_the_oxygen_that_it_demands(effects, keys, extra_mg):
    plant = plant_with(effects, **QUIET, **keys)
    assert oxygen_for_a_feed(plant, 2.0, 9) == approx(350 * DEMAND + extra_mg, rel=1e-3)
    assert plant.biomass * plant.volume == approx(3 * 6300 + 0.3 * 350, rel=1e-6)


def test_uptake_rises_with_its_lag_and_falls_at_once():
    plant = plant_with("lag", uptake_lag_s=60, substrate=2000, s_star=2000)
    aerate(plant, 60 / 3600)
    assert plant.lag.level == approx(1 - math.exp(-1), rel=1e-3)
    assert 2000 - plant.substrate == approx(plant.consumption(2000) / 60 / math.e, rel=0.01)
    plant.substrate = 1.0
    aerate(plant, 5 / 3600)
    assert plant.lag.level == approx(plant.curve(plant.substrate / 2000))


def test_the_store_burns_at_its_rate():
    plant = plant_with("storage", storage_rate=0.5, ko=0, **QUIET)
    plant.storage.stored = 100.0
    aerate(plant, 2)
    assert plant.storage.stored == approx(100 / math.e)


def test_the_toxin_holds_the_nitrifiers_back():
    plant = plant_with("nitrifiers", nitrifier_rate=2, nitrifier_inhibition=5, substrate=15)
    plant.nitrifiers.ammonium = 3 * 10.0
    aerate(plant, 1 / 3600)
    assert plant.pool_uptake == approx(4.33 * 2 * 6.3 * 3 * (10 / 10.5) * (7 / 7.5) / 4, rel=1e-3)


def test_the_metabolite_slows_the_toxin():
    plant = plant_with("metabolite", metabolite_inhibition=50)
    free = plant.consumption(25)
    plant.metabolite.amount = 3 * 50.0
    assert plant.consumption(25) == approx(free / 2)


def test_sorption_shares_the_toxin_between_water_and_flocs():
    plant = plant_with("sorption", sorption_capacity=0.1, mu_star=0, **QUIET)
    aerate(plant, 0.01, 100)
    aerate(plant, 3)
    assert plant.substrate == approx(175 / (4 + 0.1 * 6.3 * 3), rel=1e-5)


def test_activity_falls_before_its_batch_and_returns_only_with_toxin():
    plant = plant_with("acclimation", activity=[0.5, 0.3], substrate=0)
    aerate(plant, 1)
    assert plant.activity == 0.5
    aerate(plant, 2, 2)
    assert plant.activity == approx(1 - 0.5 * math.exp(-0.3), rel=2e-3)
    draw_off(plant)
    assert plant.activity > 0.6
    aerate(plant, 1 / 3600, 2)
    assert plant.activity == approx(0.3, abs=1e-3)


def test_one_batch_in_three_finds_the_sludge_starved():
    levels = [plant_with("acclimation", seed=seed).activity for seed in range(300)]
    starved = [level for level in levels if level < 1]
    assert 80 < len(starved) < 120
    assert min(starved) >= 0.5 and max(starved) <= 0.8


def test_temperature_scales_rates_and_aeration_and_is_reported():
    warm, usual = plant_with("temperature", temperature=25, room_swing=0), plant_with(())
    assert warm.peak_uptake() / usual.peak_uptake() == approx(1.07**5)
    assert warm.endogenous_uptake() == approx(0.004 * 6300 * 3 * 1.07**5)
    assert (warm.present_kla(), warm.present_saturation()) == approx((18 * 1.024**5, 6.3))
    assert warm.measure().temperature == 25


def test_a_cold_feed_cools_the_vessel_for_hours():
    plant = plant_with("temperature", room_swing=0, feed_colder=4)
    aerate(plant, 0.03, 100)
    assert plant.temperature == approx(18, abs=0.02)
    aerate(plant, 2)
    assert plant.temperature == approx(20 - 2 / math.e, abs=0.02)


def test_kla_follows_the_volume_and_wanders():
    plant = plant_with("air", kla_exponent=-0.4, kla_wander=0.02, volume=6, decay=0, substrate=0)
    assert plant.present_kla() == approx(18 * 2**-0.4)
    aerate(plant, 0.5)
    deficits = [aerate(plant, 0.1) or math.log(7 - plant.oxygen) for _ in range(150)]
    assert 0.01 < statistics.stdev(deficits) < 0.02  # the water smooths the gusts a little


@pytest.mark.parametrize(("refresh_s", "polls"), [(10, {2}), (12, {2, 3}), (120, {24})])
def test_the_meter_repeats_its_value_until_it_refreshes(refresh_s, polls):
    plant = plant_with("meter", meter_refresh_s=refresh_s, probe_noise=0.02)
    shown = [aerate(plant, 5 / 3600) or plant.measure().oxygen for _ in range(360)]
    runs = [len(list(run)) for _, run in groupby(shown)][1:-1]
    assert set(runs) == polls
    assert statistics.mean(runs) == approx(refresh_s / 5, rel=0.01)


def test_one_value_in_a_hundred_is_a_spike():
    plant = plant_with("meter", meter_refresh_s=5, **QUIET)
    errors = [aerate(plant, 5 / 3600) or plant.measure().oxygen - 7 for _ in range(5000)]
    spikes = [error for error in errors if abs(error) > 1e-6]
    assert 30 < len(spikes) < 70
    assert min(spikes) >= 0.1 and max(spikes) <= 0.8


@pytest.mark.parametrize("mixed", [False, True])
def test_the_draw_takes_what_is_dissolved_and_leaves_settled_sludge(mixed):
    plant = plant_with(TEN, storage_rate=0, sorption_rate=0, mu_star=0, volume=7, substrate=10)
    plant.storage.stored = plant.sorption.sorbed = 70.0
    plant.nitrifiers.ammonium = plant.metabolite.amount = plant.other_carbon.ready = 70.0
    draw_off(plant, mixed=mixed)
    dissolved = (plant.nitrifiers.ammonium, plant.metabolite.amount, plant.other_carbon.ready)
    assert dissolved == approx((30, 30, 30), rel=0.02)
    assert (plant.storage.stored, plant.sorption.sorbed) == approx((30, 30) if mixed else (70, 70))


def test_values_are_drawn_in_their_ranges_whatever_else_is_on():
    for seed in range(20):
        values = plant_with(TEN, seed=seed).values
        for effect in TEN:
            assert all(low <= values[key] <= high for key, (low, high) in RANGES[effect].items())
        alone = plant_with("storage", seed=seed, storage_share=0.9).values
        assert alone == {"storage_share": 0.9, "storage_rate": values["storage_rate"]}


def test_a_copy_is_a_snapshot():
    plant = plant_with(NINE, probe_noise=0.02)
    aerate(plant, 0.2, 3)
    snapshot = copy.copy(plant)
    aerate(plant, 0.5, 3)
    assert snapshot.storage.stored < plant.storage.stored
    aerate(snapshot, 0.5, 3)
    assert (snapshot.measure(), snapshot.substrate) == (plant.measure(), plant.substrate)
