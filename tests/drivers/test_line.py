"""Late, short, garbled and absent replies."""

import asyncio
import struct
import time

import pytest

from sbrctl.config.io.devices import Device
from sbrctl.drivers.errors import DeviceError, Refused, Silent, Unreachable
from sbrctl.drivers.modbus import reply_matching
from sbrctl.drivers.modbus.device import ModbusDevice
from sbrctl.drivers.modbus.line import Line
from tests.drivers.conftest import PATIENT_S, until
from tests.drivers.instruments import Memory
from tests.support import free_port

KINDS = ["serial", "rtu over tcp", "tcp"]
HASTY_S = 0.05


def numbered():
    """Each register holds its own address, plus 100."""
    return Memory(holding={address: address + 100 for address in range(20)})


def client(lab, keys, number=1, line=None):
    settings = Device(**keys, id=number).with_defaults()
    device = ModbusDevice("meter", settings, line or Line(settings), PATIENT_S)
    lab.stack.push_async_callback(device.close)
    return device


async def word(device, address, timeout_s=PATIENT_S):
    device.timeout_s = timeout_s
    return int.from_bytes(await device.fetch("holding", address, 1))


@pytest.mark.parametrize("kind", KINDS)
async def test_a_late_reply_is_never_taken_for_the_next(lab, kind):
    meter = numbered()
    device = client(lab, await lab.line({1: meter}, kind))
    assert await word(device, 0) == 100
    meter.faults["reply_late"] = 0.5
    with pytest.raises(Silent):
        await word(device, 1, HASTY_S)
    meter.faults.clear()
    assert [await word(device, address) for address in (2, 3)] == [102, 103]


async def test_a_reply_that_came_while_this_computer_stalled_counts(lab, monkeypatch):
    device = client(lab, await lab.line({1: numbered()}, "tcp"))
    await word(device, 0)
    answer = lab.bus.answer
    monkeypatch.setattr(lab.bus, "answer", lambda *a: (time.sleep(0.6), answer(*a))[1])
    assert await word(device, 1, 0.5) == 101


async def test_a_device_that_is_always_late_gives_errors_and_no_wrong_value(lab):
    meter = numbered()
    device = client(lab, await lab.line({1: meter}, "serial"))
    meter.faults["reply_late"] = 1.5 * HASTY_S
    failures = 0
    for address in range(12):
        try:
            assert await word(device, address, HASTY_S) == address + 100
        except Silent:
            failures += 1
    assert failures > 0
    meter.faults.clear()
    assert await word(device, 15) == 115


async def test_a_late_acknowledgement_does_not_confirm_another_setpoint(lab):
    meter = numbered()
    device = client(lab, await lab.line({1: meter}, "serial"))
    await word(device, 0)
    meter.faults["reply_late"], device.timeout_s = 0.4, HASTY_S
    with pytest.raises(Silent):
        await device.store(0, struct.pack(">f", 50))
    await until(lambda: meter.writes)
    meter.faults, device.timeout_s = {"link_lost": None}, 0.6
    with pytest.raises(Silent):
        await device.store(0, struct.pack(">f", 0))


async def test_a_stop_reaches_a_device_whose_replies_are_lost(lab):
    meter = numbered()
    device = client(lab, await lab.line({1: meter}, "serial"))
    meter.faults["reply_garbled"], device.timeout_s = None, 0.2
    for flow in (50, 0):
        with pytest.raises(Silent):
            await device.store(0, struct.pack(">f", flow), urgent=not flow)
    await until(lambda: meter.tables["holding"][0] == 0)


async def test_a_device_that_ignores_barriers_recovers_when_no_reply_can_come(lab, monkeypatch):
    device = client(lab, await lab.line({1: numbered()}))
    await word(device, 0)
    answer, known = lab.bus.answer, [struct.pack(">BHH", 3, address, 1) for address in (2, 3)]
    monkeypatch.setattr(lab.bus, "answer", lambda *a: answer(*a) if a[2] in known else (b"", 0))
    with pytest.raises(Silent):
        await word(device, 1, HASTY_S)
    with pytest.raises(Silent):
        await word(device, 2, HASTY_S)
    monkeypatch.setattr(reply_matching, "LATEST_REPLY_S", 0.0)
    assert await word(device, 3) == 103


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", ["reply_short", "reply_garbled", "link_lost"])
async def test_a_bad_reply_is_an_error_and_the_next_good_one_counts(lab, kind, fault):
    meter = numbered()
    device = client(lab, await lab.line({1: meter}, kind))
    await word(device, 0)
    meter.faults[fault], device.timeout_s = None, 2 * HASTY_S
    with pytest.raises(DeviceError):
        await device.fetch("holding", 0, 4)
    with pytest.raises(DeviceError):
        await device.store(9, bytes(2))
    meter.faults, device.timeout_s = {}, PATIENT_S
    assert await device.fetch("holding", 4, 4) == struct.pack(">4H", 104, 105, 106, 107)


@pytest.mark.parametrize("kind", KINDS)
async def test_an_exception_is_an_error(lab, kind):
    device = client(lab, await lab.line({1: numbered()}, kind))
    for _ in range(2):
        with pytest.raises(Refused, match="no such address"):
            await word(device, 99)
    assert await word(device, 1) == 101


async def test_a_silent_device_costs_its_line_one_timeout(lab, monkeypatch):
    keys = await lab.line({1: numbered()}, "serial")
    alive = client(lab, keys)
    dead = client(lab, keys, 2, alive.line)
    asked, answer = [], lab.bus.answer
    monkeypatch.setattr(lab.bus, "answer", lambda *a: (asked.append(a[0]), answer(*a))[1])
    results = await asyncio.gather(
        *(word(dead, n, 0.3) for n in range(5)), word(alive, 7), return_exceptions=True
    )
    assert [type(result) for result in results[:5]] == [Silent] * 5
    assert (results[5], asked) == (107, [2, 1])


async def test_a_device_that_comes_late_to_the_network_is_found(lab):
    port = free_port()
    device = client(lab, {"host": "127.0.0.1", "port": port})
    with pytest.raises(Unreachable, match="connection refused"):
        await word(device, 0)
    await lab.line({1: numbered()}, "tcp")
    await lab.bus.close()
    await lab.bus.listen(port=port)
    assert await word(device, 0) == 100


async def test_an_unplugged_adapter_is_reported_and_opened_again(lab):
    device = client(lab, await lab.line({1: numbered()}, "serial"))
    assert await word(device, 0) == 100
    lab.unplug()
    with pytest.raises(Silent):
        await word(device, 1)
    with pytest.raises(Unreachable, match="no such file"):
        await word(device, 1)
    await lab.line({1: numbered()}, "serial")
    assert await word(device, 2) == 102
