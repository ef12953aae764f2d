import json
from dataclasses import replace

import pytest

from sbrctl.config import load_config, with_overrides
from sbrctl.control.types import Command
from sbrctl.record.rows import CommandRecord
from sbrctl.sim.scenario import load_scenario
from tests.service.web import support
from tests.service.web.support import NAME, NOTE, START

EVIDENCE = {"assay": None, "spent_share": 0.975}


def _entries(config):
    """Two cycles and a little. The second has an alarm, two commands and an hour's outage."""
    scenario = load_scenario(None, {"plant.influent": 200.0})
    yield support.run_of(config, 1, 1, START)
    run, began = 1, None
    for tick in support.simulated_ticks(config, scenario, START):
        assert tick.id < 20_000, "the batches do not end"
        if tick.decision.cycle == 2 and began is None:
            began = tick.id
        since = tick.id - (began or tick.id)
        if since == 100:
            run = 2
            changed = with_overrides(config, {"cycle.substrate_limit": 0.4})
            yield support.run_of(changed, run, tick.id, tick.time + 3600)
        tick = replace(tick, run=run, time=tick.time + 3600 * (run - 1))
        if 50 <= since < 60:
            tick = replace(tick, decision=replace(tick.decision, alarms=("tick_overrun",)))
        if summary := tick.decision.summary:
            summary = replace(summary, evidence={**summary.evidence, **EVIDENCE})
            tick = replace(tick, decision=replace(tick.decision, summary=summary))
        yield tick
        if since == 110:
            request = json.dumps({"command": "delivery", "substrate": 200, "sd": 15})
            place = (1, run, tick.id, tick.time, 2, "mqtt", None, "delivery", request)
            yield CommandRecord(*place, "", Command("delivery", value=200, sd=15), None, True, "")
        if since == 120:
            request = json.dumps({"command": "sample", "substrate": 21.5, "note": NOTE})
            sample = Command("sample", value=21.5)
            place = (2, run, tick.id, tick.time, 2, "http 127.0.0.1", None, "sample", request)
            yield CommandRecord(*place, NOTE, sample, tick.time - 60, True, "Taken.")
        if tick.decision.cycle == 3 and tick.decision.phase == "fill":
            return


@pytest.fixture(scope="session")
def record(tmp_path_factory):
    """The path of a config whose database has a history. Tests must not change either."""
    values = {"reactor.name": NAME, "control.sample_s": 10.0}
    path = support.write_config(tmp_path_factory.mktemp("record"), values)
    config = load_config(path)
    support.write_record(config.storage.path, _entries(config))
    return path


@pytest.fixture(autouse=True)
def _no_token_from_outside(monkeypatch):
    monkeypatch.delenv("SBRCTL_HTTP_TOKEN", raising=False)
