"""What a saved fit of format 2 holds: a `SeedbankFit`, as plain values and numbered arrays."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from weeddemog.core.arrays import Array
from weeddemog.fitting.covariates import Covariate
from weeddemog.fitting.life_cycle.estimation import Peak
from weeddemog.fitting.life_cycle.evidence import Evidence
from weeddemog.fitting.life_cycle.result import SeedbankFit


def described(fit: SeedbankFit, stored: Callable[[Array], int]) -> dict[str, Any]:
    """The header's entries. `stored` keeps an array, and gives its number."""
    peak = fit._peak
    return {
        "states": fit.states,
        "simulated": bool(fit.simulated),
        "options": fit.options,
        "vector": stored(peak.vector),
        "root": stored(peak.root),
        "converged": peak.converged,
        "correlations": fit._correlations,
        "covariates": [{"name": c.name, "levels": c.levels} for c in fit._covariates],
        "centre": stored(fit._centre),
        "evidence": dataclasses.asdict(fit._evidence),
    }


def restored(header: Mapping[str, Any], array: Callable[[int], Array]) -> SeedbankFit:
    """The inverse of `described`."""
    fit = SeedbankFit(
        states=header["states"],
        simulated=header["simulated"],
        options=header["options"],
        _peak=Peak(array(header["vector"]), array(header["root"]), header["converged"]),
        _correlations=header["correlations"],
        _covariates=tuple(Covariate(**covariate) for covariate in header["covariates"]),
        _centre=array(header["centre"]),
        _evidence=Evidence(**header["evidence"]),
    )
    return dataclasses.replace(fit, notes=fit.remarks())
