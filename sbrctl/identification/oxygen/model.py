"""The least-squares problem of some oxygen logs, for any law and any of the sludge's terms."""

from collections.abc import Mapping
from dataclasses import dataclass

from sbrctl.identification.kinetics import Kinetics
from sbrctl.identification.oxygen.rebuild import Rebuilt
from sbrctl.identification.oxygen.terms import CARRIED, DOSE, LAG, STORAGE, Terms
from sbrctl.identification.problem import Data, Problem, Symbols, Unknown
from sbrctl.identification.result import Floats
from sbrctl.identification.trajectory import Delayed, Feed, Trajectory

_STEPS = 600


@dataclass(frozen=True, eq=False)
class Log:
    """`suffix` ends the names of this log's own unknowns."""

    label: str
    suffix: str
    time: Floats
    oxygen: Floats
    feed: Feed | None
    biomass: float
    initial_substrate: float | None


@dataclass(frozen=True)
class OxygenModel:
    """`extra` are the unknowns that every fit has beside the law's, and `guess` starts them."""

    logs: list[Log]
    rebuilt: list[Rebuilt]
    known: dict[str, float]
    guess: dict[str, float]
    extra: list[Unknown]
    level: str
    """The name that the saturation goes by."""
    grows: bool
    top: float
    rate: float
    fixed: Mapping[str, float]

    def kinetics(self, law: str) -> Kinetics:
        return Kinetics(law, self.top, self.rate, self.fixed)

    def first_values(self, terms: Terms) -> dict[str, float]:
        return self.guess | {name: value for term in terms for name, value in term.guess.items()}

    def problem(self, law: str, terms: Terms, output: str = "reading") -> Problem:
        kinetics = self.kinetics(law)
        unknowns = kinetics.unknowns() + self.extra + [u for term in terms for u in term.unknowns]
        known = self.known | self.first_values(terms) | dict(self.fixed)
        symbols = Symbols(unknowns, known, kinetics.derive)
        data = [
            Data(log.label, log.time, log.oxygen, self._path(symbols, kinetics, log, output))
            for log in self.logs
        ]
        return Problem(symbols, data)

    def substrate(self, law: str, terms: Terms, z: Floats) -> list[Floats]:
        return [data.model.line(z)[1][:, 0] for data in self.problem(law, terms, "substrate").data]

    def _path(self, symbols: Symbols, kinetics: Kinetics, log: Log, output: str) -> Trajectory:
        values = symbols.values | {"oxygen_saturation": symbols.values[self.level]}
        start = values[f"initial_oxygen{log.suffix}"]
        initial = {"substrate": values[f"initial_substrate{log.suffix}"], "oxygen": start}
        initial |= {"biomass": log.biomass, "reading": start}
        if LAG in values:
            initial["pace"] = 0.0
        if STORAGE in values:
            consumed = float(self.rebuilt[self.logs.index(log)].consumed.max())
            stored = values[STORAGE] * consumed * values["yield_substrate"] / values["yield_oxygen"]
            initial["storage"] = values.get(f"{CARRIED}{log.suffix}", 0.0) * stored
        common = (symbols, kinetics.growth(values), values, initial, output, log.time, _STEPS)
        if (dose := f"{DOSE}{log.suffix}") in values:
            return Delayed(*common, self.grows, values[dose])
        return Trajectory(*common, self.grows, log.feed)
