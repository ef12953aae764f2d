"""What each filter of the bank estimates.

Oxygen shows the toxin only through the oxygen that it demands. So the toxin is counted here as if
the configured yields were right, and SCALE, which only an assay can teach, turns it into mg/L.
Rates hold at the temperature that was first measured.
"""

from enum import IntEnum, auto

import numpy as np


class X(IntEnum):
    # Amounts, which cannot be negative.
    SUBSTRATE = 0  # mg/L
    SORBED = auto()  # the mg/L in the water with which the sorbed toxin would be at rest
    READY = auto()  # the uptake of toxin that the sludge is ready for, mg/h
    STORED = auto()  # oxygen demand of the products stored in the sludge, mg
    METABOLITE = auto()  # mg/L of toxin that has been half oxidised
    AMMONIUM = auto()  # as oxygen demand, mg/L
    OTHER = auto()  # harmless carbon, as oxygen demand, mg/L
    OXYGEN = auto()
    # Further entries that move.
    PROBE = auto()  # the lagged oxygen
    READING = auto()  # the same, at the time of the step's readings
    UNEXPLAINED = auto()  # oxygen uptake that no other entry accounts for, mg/h
    GUST = auto()  # a passing change of kLa, as a share
    RECOVERY = auto()  # of the sludge's activity within this batch, 1/h
    PEAK_UPTAKE = auto()  # log of μ* X V / Y, mg/h
    # Parameters.
    SATURATION = auto()
    KLA_EXPONENT = auto()  # kLa goes as the volume to this power
    STORED_SHARE = auto()  # of the toxin's oxygen demand
    METABOLITE_SHARE = auto()  # likewise
    METABOLITE_HARM = auto()  # how much S* of it slows the toxin's uptake, as a share
    OTHER_SHARE = auto()  # harmless demand in the feed, for each unit of the toxin's
    SORBING = auto()  # the sludge holds as much toxin as this many litres of water
    # Logarithms of parameters.
    INFLUENT = auto()
    S_STAR = auto()
    STARVATION = auto()  # how steeply growth falls below S*
    INHIBITION = auto()  # and above
    KLA = auto()  # of the full reactor
    ENDOGENOUS = auto()  # b X V, mg/h
    PROBE_LAG = auto()  # hours
    UPTAKE_LAG = auto()  # hours
    STORED_RATE = auto()  # 1/h
    METABOLITE_RATE = auto()  # its peak uptake, over the toxin's
    OTHER_UPTAKE = auto()  # the most oxygen that harmless carbon takes, mg/h
    SORPTION_RATE = auto()  # 1/h
    FEED_AMMONIUM = auto()  # as oxygen demand, mg/L
    NITRIFICATION = auto()  # the most oxygen that the nitrifiers take, mg/h
    NITRIFIER_TOLERANCE = auto()  # the toxin that halves it, mg/L
    SCALE = auto()
    SLUDGE = auto()  # X V, mg


SIZE = len(X)
AMOUNTS = X.OXYGEN + 1
MOVING = X.PEAK_UPTAKE + 1
WITH_THE_SLUDGE = [X.PEAK_UPTAKE, X.ENDOGENOUS, X.SLUDGE]

# What is physically possible. Logarithms are bounded so that no reading can overflow them.
_RANGES = {
    **dict.fromkeys(range(AMOUNTS), (0.0, 1e15)),
    X.UNEXPLAINED: (-1e15, 1e15),
    X.PROBE: (-1.0, 200.0),
    X.READING: (-1.0, 200.0),
    X.GUST: (-0.5, 0.5),
    X.SATURATION: (0.01, 200.0),
    X.RECOVERY: (-0.3, 0.3),
    X.KLA_EXPONENT: (-1.0, 0.6),
    X.STORED_SHARE: (0.0, 0.45),
    X.METABOLITE_SHARE: (0.0, 0.52),
    X.METABOLITE_HARM: (0.0, 3.0),
    X.METABOLITE_RATE: (-0.7, 2.0),
    X.OTHER_SHARE: (0.0, 30.0),
    X.SORBING: (0.0, 1e15),
    X.KLA: (-19.0, 9.0),  # the low end is for filters without air
    X.PROBE_LAG: (-10.0, -2.0),
    X.UPTAKE_LAG: (-10.0, -2.3),
    X.STORED_RATE: (-2.5, 3.0),
    X.SORPTION_RATE: (0.5, 3.5),
}
LOWEST, HIGHEST = np.array([_RANGES.get(index, (-40.0, 40.0)) for index in X]).T.copy()
