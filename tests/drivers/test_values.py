"""Encodings and units."""

import pytest

from sbrctl.config.io.points import Point, Signal
from sbrctl.config.io.section import Io
from sbrctl.drivers.errors import Invalid
from sbrctl.drivers.instrument import Sample
from sbrctl.drivers.modbus import codec
from sbrctl.drivers.units import convert, solubility
from tests.drivers.instruments import Memory


@pytest.mark.parametrize(
    ("kind", "words", "bytes_", "wire", "value"),
    [
        ("f32", "big", "big", "47F1 2000", 123456),
        ("f32", "little", "big", "2000 47F1", 123456),
        ("f32", "big", "little", "F147 0020", 123456),
        ("f32", "little", "little", "0020 F147", 123456),
        ("f32", "big", "big", "40B3 3333", 5.6),
        ("u16", "big", "little", "3412", 0x1234),
        ("i16", "big", "big", "FFFE", -2),
        ("u32", "little", "big", "5678 1234", 0x12345678),
        ("i32", "big", "big", "FFFF FFFD", -3),
        ("i64", "little", "big", "FFFC FFFF FFFF FFFF", -4),
        ("u64", "big", "big", "0000 0001 0000 0002", 2**32 + 2),
        ("f64", "little", "big", "0000 0000 0000 3FF8", 1.5),
    ],
)
def test_types_and_orders(kind, words, bytes_, wire, value):
    order = Point(word_order=words, byte_order=bytes_)
    assert codec.decode(bytes.fromhex(wire), kind, order) == value
    assert codec.encode(value, kind, order) == bytes.fromhex(wire)


@pytest.mark.parametrize(
    ("celsius", "hpa", "salinity", "expected"),
    [
        (0, 1013.25, 0, 14.62),
        (10, 1013.25, 0, 11.29),
        (20, 1013.25, 0, 9.09),
        (30, 1013.25, 0, 7.56),
        (20, 1013.25, 35, 7.40),
        (20, 780, 0, 6.95),
    ],
)
def test_solubility(celsius, hpa, salinity, expected):
    assert solubility(celsius, hpa, salinity) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("unit", "value", "expected"),
    [
        ("µg/l", 6500, 6.5),
        ("ppm", 6.5, 6.5),
        ("% sat", 50, 3.475),
        ("°F", 68, 20),
        ("K", 293.15, 20),
        ("mL/min", 100, 6),
        ("m³/h", 0.1, 100),
    ],
)
def test_units(unit, value, expected):
    signal = Signal(type="f32", unit=unit)
    found = convert(signal, Sample(value, signal.unit), Io(pressure_hpa=780), celsius=20)
    assert found == pytest.approx(expected, abs=0.005)


def test_saturation_without_a_temperature_falls_back_or_fails():
    signal, sample = Signal(type="f32"), Sample(100, "%sat")
    assert convert(signal, sample, Io(temperature_c=30), None) == pytest.approx(7.56, abs=0.01)
    with pytest.raises(Invalid, match="temperature"):
        convert(signal, sample, Io(), None)


async def test_a_quality_code_marks_a_zero_as_a_fault_and_a_bit_is_a_switch(lab):
    meter = Memory(input={5: 0, 6: 0, 9: 7, 10: 0b100})
    oxygen = {"address": 5, "type": "f32", "status": {"address": 9, "good": [0]}}
    signals = {"oxygen": oxygen, "level_high": {"address": 10, "type": "u16", "bit": 2}}
    signals = {name: {"device": "m", "table": "input", **keys} for name, keys in signals.items()}
    signal_map = lab.rig({"m": await lab.line({1: meter}, "tcp")}, signals).signal_map
    values = await signal_map.read(signals)
    assert isinstance(values["oxygen"], Invalid) and values["level_high"] == 1
    meter.tables["input"] |= {9: 0, 10: 0b011}
    assert await signal_map.read(signals) == {"oxygen": 0, "level_high": 0}
