"""Kinetics from the oxygen logs of aerated batches or fed cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sbrctl.identification.checks import paired, require_points, require_positive
from sbrctl.identification.kinetics import advise, compare_laws, complete
from sbrctl.identification.oxygen.model import Log, OxygenModel
from sbrctl.identification.oxygen.rebuild import Rebuilt, binned, rebuild
from sbrctl.identification.oxygen.selection import Fits, choose_terms
from sbrctl.identification.oxygen.terms import FIXABLE, STORAGE, sludge_terms
from sbrctl.identification.problem import Unknown
from sbrctl.identification.result import Fit, FitError, Floats
from sbrctl.identification.search import Search
from sbrctl.identification.solve import settled, summary, with_intervals
from sbrctl.identification.trajectory import Feed

_LEAST_ROWS = 10
_LONG_H = 4
_STARVED = 0.5
_SLOW_PROBE_S = 150


@dataclass(frozen=True)
class OxygenLog:
    """Oxygen (mg/L, NaN where missing) against time (h) under aeration, and the starting biomass.

    For a fed cycle, `volume` gives the litres at each time. `initial_substrate` (mg/L) is
    fitted where it is None.
    """

    time: ArrayLike
    oxygen: ArrayLike
    biomass: float
    volume: ArrayLike | None = None
    initial_substrate: float | None = None
    label: str = ""


def fit_oxygen(
    logs: OxygenLog | Sequence[OxygenLog],
    yield_substrate: float,
    yield_oxygen: float,
    kla: float,
    law: str = "haldane",
    *,
    saturation: float | None = None,
    endogenous: float | None = None,
    probe_lag_s: float | None = None,
    influent: float | None = None,
    influent_oxygen: float = 0.0,
    ko: float = 0.0,
    growth: bool = False,
    decay: float = 0.0,
    fixed: Mapping[str, float] | None = None,
    search: Search | None = None,
    compare: bool = False,
    intervals: bool = True,
) -> Fit:
    """Fit a law, or the "best" by AICc. What is None is fitted too.

    Only the resting level, O_sat − b X/kLa, shows in a log: with neither `saturation` nor
    `endogenous`, b is taken as 0 and that level is reported as `resting_oxygen`.

    A lag in uptake, storage, and a dose that is not at the first row are fitted where the logs
    show them. `fixed` holds them too, and 0 leaves one out. The yields give the substrate's whole
    oxygen demand, with the share that is stored.
    """
    require_positive(yield_substrate=yield_substrate, yield_oxygen=yield_oxygen, kla=kla)
    require_positive(saturation=saturation)
    require_positive(True, endogenous=endogenous, probe_lag_s=probe_lag_s, influent=influent)
    require_positive(True, influent_oxygen=influent_oxygen, ko=ko, decay=decay)
    logs = [logs] if isinstance(logs, OxygenLog) else logs
    series = [_checked(log, number, len(logs)) for number, log in enumerate(logs, 1)]
    if not series:
        raise FitError("There is no log to fit.")
    fixed = dict(fixed or {})
    known = {"yield_substrate": yield_substrate, "yield_oxygen": yield_oxygen, "kla": kla}
    known |= {"influent_oxygen": influent_oxygen, "ko": ko, "decay": decay}
    resting = saturation is None and endogenous is None
    levels = "resting_oxygen" if resting else "oxygen_saturation"
    guess, extra = _baseline(series, kla, saturation, endogenous, levels)
    rebuilt = [
        rebuild(
            log.time,
            log.oxygen,
            log.feed,
            known | guess | {"oxygen_saturation": guess[levels], "biomass": log.biomass},
            log.initial_substrate,
            influent,
        )
        for log in series
    ]
    top = max(float(curve.substrate.max()) for curve in rebuilt) or 1.0
    rate = max(float(np.quantile(curve.rate, 0.97)) for curve in rebuilt)
    rate = rate if rate > 0 else max(float(curve.rate.max()) for curve in rebuilt)
    _add_nuisances(series, rebuilt, top, influent, probe_lag_s, guess, extra)

    held, candidates = sludge_terms(
        [log.suffix for log in series if not log.feed],
        [log.suffix for log in series if log.feed],
        {name: value for name, value in fixed.items() if name in FIXABLE},
    )
    of_law = {name: value for name, value in fixed.items() if name not in FIXABLE}
    model = OxygenModel(series, rebuilt, known, guess, extra, levels, growth, top, rate, of_law)
    fits = Fits(model, held)
    chosen = choose_terms(fits, candidates, law, compare)
    law, (problem, best), scores = compare_laws(
        partial(fits.solve, chosen.terms), law, search or Search(), compare
    )
    if chosen.terms:
        best = settled(problem, problem.polish(best.z))  # the trials stop early
    if not intervals:
        return chosen.explain(complete(summary(problem, best), law, scores, fixed))
    fit, profiler = with_intervals(problem, best)
    if (peak := fit.parameters.get("mu_star")) and peak.low is None and peak.high is None:
        raise FitError(
            "The fit does not converge on a rate: any would do as well. The log does not look "
            "like one aerated reaction; give the rows from the dose until the oxygen recovers."
        )
    paths = model.substrate(law, held + chosen.terms, profiler.best.z)
    advise(complete(fit, law, scores, fixed), max(float(path.max()) for path in paths))
    for log, path in zip(series, paths, strict=True):
        fit.warnings += _cautions(log, path, ko)
    if (lag := fit.values.get("probe_lag_s", 0)) > _SLOW_PROBE_S:
        fit.warnings.append(
            f"The probe's lag comes out at {lag:.0f} s, slower than a sound probe. Check that the "
            "log starts at the dose, that its time is in the right unit, and the kLa."
        )
    if (share := fit.parameters.get(STORAGE)) and not share.bounded:
        fit.warnings.append(
            "The log hardly tells how much is stored, and the rate and the amount of substrate "
            "depend on that. Record until the oxygen is level again, or give the amount."
        )
    if not growth and profiler.length > 3 and max(log.time[-1] for log in series) > _LONG_H:
        fit.warnings.append("Over so many hours the biomass changes: try the fit with growth.")
    return chosen.explain(fit)


def _checked(log: OxygenLog, number: int, count: int) -> Log:
    label = log.label or (f"log {number}" if count > 1 else "the log")
    require_positive(biomass=log.biomass)
    require_positive(True, initial_substrate=log.initial_substrate)
    time, oxygen = paired(log.time, log.oxygen, "Time and oxygen")
    require_points(len(np.unique(time)), _LEAST_ROWS - 1)
    noise = np.median(np.abs(np.diff(oxygen)))
    if np.ptp(binned(oxygen)) < 0.05 or np.std(oxygen) < 1.3 * noise:
        raise FitError(
            f"The curve of {label} is flat: the oxygen moves no more than its noise, so it shows "
            "no uptake. Check the probe, or aerate less."
        )
    feed = None
    if log.volume is not None:
        when, volume = paired(log.time, log.volume, "Time and volume")
        if not len(volume) or volume.min() <= 0 or np.any(np.diff(volume) < -1e-9):
            raise FitError(
                "The volume must be above 0 and never fall: give fill and reaction only."
            )
        feed = Feed(when - time[0], volume) if volume[-1] > volume[0] * (1 + 1e-6) else None
    suffix = f"_{number}" * (count > 1)
    return Log(label, suffix, time - time[0], oxygen, feed, log.biomass, log.initial_substrate)


def _baseline(
    series: list[Log], kla: float, saturation: float | None, endogenous: float | None, level: str
) -> tuple[dict[str, float], list[Unknown]]:
    """Saturation and endogenous uptake, of which one at most can be fitted."""
    log = max(series, key=lambda log: binned(log.oxygen).max())
    coarse = binned(log.oxygen)
    tail = coarse[-max(2, len(coarse) // 20) :]
    rests = np.ptp(tail) < 0.02 * np.ptp(coarse) and tail.mean() > coarse.min() + np.ptp(coarse) / 2
    rest = max(float(tail.mean() if rests else coarse.max()), 0.1)
    dilution = log.feed.volume[0] / log.feed.volume[-1] if log.feed and rests else 1.0
    per_rate = log.biomass * dilution / kla
    if saturation is None:
        value = rest + (endogenous or 0.0) * per_rate
        unknown = Unknown.positive(level, value * 0.9, value * 1.2, 3)
        return {level: value, "endogenous": endogenous or 0.0}, [unknown]
    if rest > 1.1 * saturation:
        raise FitError(
            f"The oxygen rests at {rest:.3g} mg/L, above the saturation of {saturation:g}. Check "
            "the saturation and the probe's calibration."
        )
    if endogenous is not None:
        return {level: saturation, "endogenous": endogenous}, []
    value, scale = max(saturation - rest, 0.01) / per_rate, 1 / per_rate
    unknown = Unknown("endogenous", (0, 2 * value), (0, np.inf), scale)
    return {level: saturation, "endogenous": value}, [unknown]


def _add_nuisances(
    series: list[Log],
    rebuilt: list[Rebuilt],
    top: float,
    influent: float | None,
    probe_lag_s: float | None,
    guess: dict[str, float],
    extra: list[Unknown],
) -> None:
    """The unknowns beside the kinetics go into `extra`, and their first values into `guess`."""
    guess["probe_lag_s"] = 15.0 if probe_lag_s is None else probe_lag_s
    if probe_lag_s is None:
        extra.append(Unknown("probe_lag_s", (2, 60), (0, 300), 30))
    guess["influent"] = strength = max(curve.influent for curve in rebuilt)
    if influent is None and any(log.feed for log in series):
        extra.append(Unknown.positive("influent", strength / 1.5, strength * 1.5, 30))
    for log, curve in zip(series, rebuilt, strict=True):
        name, start = f"initial_substrate{log.suffix}", float(curve.substrate[0])
        guess[name] = start if log.initial_substrate is None else log.initial_substrate
        if log.initial_substrate is None:
            box = (0, top / 4) if log.feed else (start / 1.3, start * 1.3 + 1e-6)
            extra.append(Unknown(name, box, (0, np.inf), top))
        name, start = f"initial_oxygen{log.suffix}", float(log.oxygen[0])
        guess[name] = start
        extra.append(Unknown(name, (max(start - 0.2, 0), max(start, 0) + 0.2), (0, np.inf), 5.0))


def _cautions(log: Log, substrate: Floats, ko: float) -> list[str]:
    cautions = []
    if (least := binned(log.oxygen).min()) < _STARVED:
        cautions.append(
            f"Oxygen falls to {least:.2g} mg/L in {log.label}, where it limits the rate"
            + (f" (taken as halved at {ko:g} mg/L)" if ko else ", which this fit ignores")
            + ". Repeat with more air or less sludge."
        )
    if substrate[-1] > 0.05 * substrate.max():
        cautions.append(
            f"By the fit, {log.label} ends with {substrate[-1]:.3g} mg/L left. Record until the "
            "oxygen has recovered: the total uptake is what fixes the amount of substrate."
        )
    return cautions
