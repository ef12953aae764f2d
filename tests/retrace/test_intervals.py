"""From a log to the estimator's intervals."""

import random
from itertools import pairwise

import pytest

from sbrctl.config import pilot_config
from sbrctl.errors import UserError
from sbrctl.retrace import retrace_cycles, retrace_dose
from sbrctl.tables import Hints
from sbrctl.tables.signal_columns import SignalHints
from sbrctl.tables.signals import read_signals
from tests.retrace.logs import AERATED_S, FILLS_S, PERIOD_S, STEP_S, write_log

COLUMNS = [("flow", "air"), ("pump", "air"), ("phase",), ("flow",), ("pump",), ("air",)]


def signals_of(path, **wanted):
    return read_signals(path, Hints(), SignalHints(**wanted), 7.0)


def retrace(path, settings=None, **wanted):
    """The batches, each as its intervals, and the notes. Whatever the log, the water balances."""
    log = retrace_cycles(signals_of(path, **wanted), pilot_config(settings))
    intervals, batches = list(log.intervals()), []
    for one, following in pairwise(intervals):
        assert following.time_s - following.hours * 3600 == pytest.approx(one.time_s)
        volume = one.volume + (one.inflow - one.outflow) * one.hours
        assert following.volume == pytest.approx(volume)
    for interval in intervals:
        assert not (interval.outflow and (interval.aerated or interval.inflow))
        batches += [[]] if interval.new_batch else []
        if batches:
            batches[-1].append(interval)
    return batches, " ".join(log.notes)


def starts(batches):
    return [round(batch[0].time_s - batch[0].hours * 3600) for batch in batches]


def litres(batches):
    return [sum(step.inflow * step.hours for step in batch) for batch in batches]


def air_off_s(batch):
    return next(step.time_s - step.hours * 3600 for step in batch if not step.aerated)


@pytest.mark.parametrize("columns", COLUMNS, ids="+".join)
def test_every_batch_is_filled_and_drawn(tmp_path, columns):
    batches, _ = retrace(write_log(tmp_path, *columns))
    assert starts(batches) == [s - 300 * (columns == ("air",)) for s in FILLS_S]
    assert litres(batches) == pytest.approx([4, 4, 4])
    assert [batch[0].volume for batch in batches] == pytest.approx([3, 3, 3])
    for batch, fill_s in zip(batches, FILLS_S, strict=True):
        early_s = fill_s + AERATED_S - air_off_s(batch)
        assert 0 <= early_s <= (120 if columns in (("flow",), ("pump",)) else 0)


def test_with_air_alone_the_fill_is_one_short_interval(tmp_path):
    batches, notes = retrace(write_log(tmp_path, "air", keep=lambda s: s % 60 == 0))
    assert [[round(i.hours * 3600) for i in batch if i.inflow] for batch in batches] == [[5]] * 3
    assert "filled at once" in notes


@pytest.mark.parametrize("columns", COLUMNS, ids="+".join)
@pytest.mark.parametrize("begins_s", [600, 4000, PERIOD_S - 600], ids=["fill", "react", "settle"])
def test_a_batch_under_way_at_the_start_is_left_out(tmp_path, columns, begins_s):
    begins_s += 1200 * (columns == ("air",) and begins_s == 600)  # by its length alone
    batches, _ = retrace(write_log(tmp_path, *columns, keep=lambda s: s >= begins_s))
    assert starts(batches) == [s - begins_s - 300 * (columns == ("air",)) for s in FILLS_S[1:]]


def test_the_reaction_before_the_first_fill_is_not_taken_for_idle(tmp_path):
    for columns in (("pump", "air"), ("pump",)):
        path = write_log(tmp_path, *columns, keep=lambda s: s >= 4000)
        first = next(retrace_cycles(signals_of(path), pilot_config()).intervals())
        assert first.time_s + 4000 == pytest.approx(PERIOD_S, abs=30)
        whole = retrace_cycles(signals_of(write_log(tmp_path, *columns)), pilot_config())
        assert next(whole.intervals()).time_s == 0


@pytest.mark.parametrize("columns", COLUMNS[:-1], ids="+".join)
def test_a_log_that_ends_in_mid_fill_has_half_a_fill(tmp_path, columns):
    batches, _ = retrace(write_log(tmp_path, *columns, keep=lambda s: s <= FILLS_S[2] + 300))
    assert litres(batches) == pytest.approx([4, 4, 2])


def test_without_air_the_reactions_own_dip_is_no_settling(tmp_path):
    batches, _ = retrace(write_log(tmp_path, "pump", keep=lambda s: s < FILLS_S[2] + AERATED_S))
    assert all(interval.aerated for interval in batches[2])


def test_a_short_gap_and_missing_readings_are_bridged(tmp_path):
    blanks = {
        "DO (mg/L)": lambda row: "" if 5000 < row["time"] < 5100 else row["oxygen"],
        "air": lambda row: "" if 6000 < row["time"] < 6100 else row["air"],
    }
    path = write_log(tmp_path, "flow", keep=lambda s: not 2000 < s < 2600, extra=blanks)
    batches, notes = retrace(path)
    assert (starts(batches), air_off_s(batches[0])) == (FILLS_S, FILLS_S[0] + AERATED_S)
    assert sum(interval.oxygen is None for interval in batches[0]) == 9
    assert "gap" not in notes


@pytest.mark.parametrize("columns", COLUMNS, ids="+".join)
def test_what_follows_a_gap_that_hides_a_fill_is_not_the_batch_before(tmp_path, columns):
    gap = range(10800, PERIOD_S + 6000)
    batches, notes = retrace(write_log(tmp_path, *columns, keep=lambda s: s not in gap))
    assert [start // PERIOD_S for start in starts(batches)] == [0, 2]
    unseen = [i for i in batches[0] if gap.start < i.time_s < 2 * PERIOD_S]
    assert {(interval.aerated, interval.oxygen) for interval in unseen} == {(False, None)}
    assert "150 min at 3.00 h" in notes


@pytest.mark.parametrize("columns", [("air",), ()], ids=["with air", "without"])
def test_a_fill_in_pulses_is_one_batch(tmp_path, columns):
    def pulses(row):
        return 24 * (row["time"] % PERIOD_S // 300 in (1, 5))

    batches, _ = retrace(write_log(tmp_path, *columns, extra={"feed (L/h)": pulses}))
    assert litres(batches) == pytest.approx([4, 4, 4])


def test_a_fill_without_air_and_a_break_in_the_air_stay_in_their_batch(tmp_path):
    def air(row):
        return int(row["air"] and row["time"] % PERIOD_S >= 900 and not 3000 < row["time"] < 3300)

    batches, _ = retrace(write_log(tmp_path, "pump", extra={"air": air}))
    assert (starts(batches), batches[1][0].aerated) == (FILLS_S, False)
    assert min(i.time_s for i in batches[0] if i.outflow) == FILLS_S[0] + AERATED_S + STEP_S
    batches, notes = retrace(write_log(tmp_path, extra={"air": air}))
    assert (len(batches), "breaks at 0.84 h" in notes) == (3, True)


def test_a_noisy_flow_meter_feeds_nothing_at_rest(tmp_path):
    noise = random.Random(1)
    flow = {"Feed [mL/min]": lambda row: f"{row['flow'] / 0.06 + noise.gauss(0, 3):.2f}"}
    batches, _ = retrace(write_log(tmp_path, "air", extra=flow))
    assert starts(batches) == FILLS_S
    assert litres(batches) == pytest.approx([4, 4, 4], rel=0.01)


@pytest.mark.parametrize("columns", [("pump", "air", "volume"), ("air", "volume")], ids="+".join)
def test_a_volume_column_outranks_the_config(tmp_path, columns):
    batches, notes = retrace(write_log(tmp_path, *columns), {"reactor.volume_max": 9.0})
    assert litres(batches)[1:] == pytest.approx([4, 4])
    assert "config's 6 L" in notes


def test_a_dose_is_one_batch_at_the_initial_volume(tmp_path):
    path = write_log(tmp_path, extra={"Temp (°F)": lambda row: 68}, keep=lambda s: s < 900)
    first, *rest = retrace_dose(signals_of(path), pilot_config({"initial.volume": 5.0})).intervals()
    assert (first.new_batch, first.time_s, first.hours) == (True, 0, 0)
    assert {(i.volume, i.inflow, i.aerated, i.new_batch, i.temperature) for i in rest} == {
        (5, 0, True, False, 20)
    }


@pytest.mark.parametrize(
    ("heading", "off", "on"),
    [
        ("Aeration", "OFF", "On"),
        ("blower", "FALSE", "TRUE"),
        ("air", "", "x"),
        ("air valve", "", 1),
        ("Air flow (L/min)", 0.02, 2.5),
        ("Aireación", "no", "sí"),
    ],
)
def test_spellings_of_on_and_off(tmp_path, heading, off, on):
    path = write_log(tmp_path, extra={heading: lambda row: on if row["air"] else off})
    assert starts(retrace(path)[0]) == [0, PERIOD_S, 2 * PERIOD_S]


def test_columns_that_only_sound_like_a_signal_are_passed_over(tmp_path):
    others = ["Air temp (°C)", "Feed conc (mg/L)", "Feed tank (L)", "Feed SP (L/h)", "air pressure"]
    extra = dict.fromkeys([*others, "T (°C)"], lambda row: 21)
    columns = signals_of(write_log(tmp_path, "pump", "flow", "air", extra=extra)).columns
    assert {signal: (used["column"], used["unit"]) for signal, used in columns.items()} == {
        "time": ("time (s)", ""),
        "oxygen": ("DO (mg/L)", "mg/L"),
        "feed": ("feed (L/h)", "L/h"),
        "air": ("air", "on/off"),
        "temperature": ("T (°C)", "°C"),
    }


def test_flags_name_a_column_and_its_unit(tmp_path):
    path = write_log(
        tmp_path, extra={"P1": lambda row: row["flow"] / 0.06, "V2": lambda r: r["air"]}
    )
    batches, _ = retrace(path, feed_column="P1", feed_unit="ml/min", air_column="4")
    assert litres(batches) == pytest.approx([4, 4, 4])


@pytest.mark.parametrize(
    ("extra", "wanted", "words"),
    [
        ({}, {}, "no column of feed or of air.*--dose"),
        ({"feed": lambda row: 0}, {}, "feed is never on"),
        ({"feed": lambda row: row["pump"], "air": lambda row: "off"}, {}, "air is never on"),
        ({"feed": lambda row: row["time"] % 70}, {}, "--feed-unit"),
        ({"feed (L/min)": lambda row: row["flow"]}, {}, "fills to 243 L"),
        ({"feed (L/h)": lambda row: row["flow"]}, {"feed_unit": "mL/h"}, "contradicts"),
        ({"feed": lambda row: row["flow"]}, {"feed_unit": "gallons"}, "is unknown"),
        ({"air": lambda row: "auto"}, {}, 'line 2: "auto" in "air" is neither on nor off'),
        (dict.fromkeys(("air 1", "air 2"), lambda row: 1), {}, "Name one with --air-column"),
        ({}, {"air_column": "blower"}, "fits no column"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, extra, wanted, words):
    with pytest.raises(UserError, match=words):
        retrace(write_log(tmp_path, extra=extra), **wanted)
