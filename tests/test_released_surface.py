"""A program that was written against a release keeps working.

Each list is named for the commit that it was taken from: `surface()` of that code, and the keys of
each topic that its daemon published. A release adds a list of its own, and never changes another.
"""

import json

import aiomqtt
import pytest

from tests.service.harness import BRISK, Lab
from tests.support import ROOT
from tests.surface import surface

RELEASES = sorted((ROOT / "tests/fixtures/surface").glob("*.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)


def still_takes(released, present):
    """The arguments by position keep their places, and any new one is optional."""
    named = {each.strip("*=") for each in released}
    placed = [each.strip("=") for each in released if each[0] != "*"]
    optional = {each.strip("*=") for each in present if each[-1] == "="}
    return (
        [each.strip("=") for each in present[: len(placed)]] == placed
        and named <= {each.strip("*=") for each in present}
        and all(each.strip("*=") in optional for each in released if each[-1] == "=")
        and all(each.strip("*=") in named | optional for each in present)
    )


@pytest.mark.parametrize(
    ("present", "kept"),
    [
        (["a", "b=", "c=", "*d="], True),
        (["b=", "a", "*d="], False),
        (["a", "b", "*d="], False),
        (["a", "b="], False),
        (["a", "b=", "*d=", "*e"], False),
    ],
)
def test_a_changed_argument_is_noticed(present, kept):
    assert still_takes(["a", "b=", "*d="], present) == kept


@each_release
@pytest.mark.parametrize("part", ["commands", "config", "python", "metrics", "routes"])
def test_every_released_name_is_kept(release, part):
    released, present = json.loads(release.read_text())[part], surface()[part]
    assert released
    assert released.keys() - present.keys() == set()
    same = still_takes if part == "python" else list.__eq__
    assert not [name for name in released if not same(released[name], present[name])]


async def published(folder):
    """The keys of each topic's last message, over a cycle and a command."""
    with Lab(folder) as lab:
        quick = {"io.lockstep": True, "control.sample_s": 20.0, "cycle.timer_min": 5.0}
        lab.configure(BRISK | quick | {"mqtt.enabled": True})
        lab.broker()
        heard = {}
        async with aiomqtt.Client("127.0.0.1", lab.config.mqtt.port) as client:
            await client.subscribe("sbrctl/pilot/#")
            async with lab.rig(), lab.running():
                async for message in client.messages:
                    topic, text = message.topic.value, message.payload.decode()
                    heard[topic] = sorted(json.loads(text)) if text.startswith("{") else [text]
                    if topic.endswith("/cycle") and text:
                        await client.publish("sbrctl/pilot/command", '{"command": "hold"}')
                    elif topic.endswith("/reply"):
                        break
    return heard


@each_release
async def test_every_released_topic_is_published_with_its_keys(release, tmp_path):
    heard = await published(tmp_path)
    for topic, keys in json.loads(release.read_text())["topics"].items():
        assert set(keys) <= set(heard[topic]), topic
