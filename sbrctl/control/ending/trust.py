"""How far earlier batches and assays let the estimate be trusted."""

from collections.abc import Mapping

WARY_BATCHES = 20
AUDIT_EVERY = 20
SEEN, NO_LONGER_SEEN = 0.8, 0.2  # chances, apart so that the warning does not flicker


class Trust:
    def __init__(self, always_strict: bool) -> None:
        self._always_strict = always_strict
        self.wary_batches = 0  # still to come
        self.proven_batches = 0  # likewise
        self.other_demand = False  # was seen at the end of the last batch

    @property
    def strict(self) -> bool:
        return self._always_strict or self.wary_batches > 0

    @property
    def knows_background(self) -> bool:
        """Whether a recent batch, ended without this trust, has shown what else takes oxygen."""
        return self.proven_batches > 0 and not self.strict

    def note_other_demand(self, chance: float) -> None:
        self.other_demand = chance > (NO_LONGER_SEEN if self.other_demand else SEEN)

    def remember(self, evidence: Mapping[str, float | None], contradicted: bool) -> None:
        """`contradicted`: a laboratory sample found more toxin than oxygen had shown."""
        self.wary_batches = WARY_BATCHES if contradicted else max(0, self.wary_batches - 1)
        if self.proven_batches:
            self.proven_batches -= 1
        elif "above_endogenous_share" in evidence:  # and not an assay's
            self.proven_batches = AUDIT_EVERY
