"""What `reduce` gives."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from esagg._choosing._reference import Trial, applied
from esagg._choosing._work import counts, work


@dataclass(frozen=True, repr=False, eq=False)
class Reduction(Trial):
    """The smallest model found whose plan is good enough, or else the full one.

    Attributes:
        system, maps: That model, and the maps that make it from the full one, in order.
        plan, deployment: Its plan, and that plan on the full model.
        regret: The least and the most by which the deployed cost lies above the optimum, as a share of it.
        certificate: The bracket around the full model's optimum.
        variant_regrets: The `least` and the `most` regret on each variant.
        trials: A row for the full model, and one for each that was tried. docs/reduce.md has the columns.
        status: "found", or "nothing smaller" was good enough. At the "time limit" or if "interrupted", the result is
            the best so far.
    """

    certificate: Any
    variant_regrets: pd.DataFrame
    trials: pd.DataFrame
    status: str

    def apply(self, system: Any, /) -> Any:
        """Shrink a variant of the full model in the same way."""
        return applied(self.maps, system)

    def __repr__(self) -> str:
        if not self.maps:
            return f"Reduction(the full model, {self.status})"
        share = f"{work(self.system) / self.trials['work'].iloc[0]:.1%} of the work"
        regret = "regret {:.2%} to {:.2%}".format(*self.regret)
        if len(self.variant_regrets):
            regret += f" and at most {self.variant_regrets['most'].max():.2%} on its variants"
        proven = "within tolerance" not in (self.certificate.status, self.deployment.status)
        proven &= not any(self.certificate.residuals)  # An integer model that is cut short is not checked either.
        caveat = ("proven" if proven else "within tolerance") + ("" if self.status == "found" else f", {self.status}")
        return f"Reduction({described(counts(self.system))}: {share}, {regret}, {caveat})"


def described(sizes: Any) -> str:
    names = [name for name in ("steps", "days", "regions", "sites") if sizes[name]]
    return ", ".join(f"{sizes[name]} {name[:-1] if sizes[name] == 1 else name}" for name in names)
