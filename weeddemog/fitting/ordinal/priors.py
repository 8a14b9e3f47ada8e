"""The constants of the priors, and how users change them."""

from collections.abc import Mapping
from typing import Any

from weeddemog.core.checks import brief, choose, number
from weeddemog.core.notes import InputError

Priors = Mapping[str, Any]
"""A normal prior is its (mean, standard deviation); any other is its one constant."""

_SHARED = {"beta": (0.0, 10.0), "cutpoint": (0.0, 10.0)}
_BY_FIELD = {"beta": (0.0, 10.0), "first_cutpoint": (0.0, 1.0), "mu": (0.0, 10.0), "sigma": 5.0}
DEFAULTS: dict[str, dict[str, Any]] = {
    "I": _SHARED,
    "II": {**_SHARED, "tau": 5.0},
    "III": {**_SHARED, "tau": 5.0, "lkj": 1.0},
    "IV": _BY_FIELD,
    "V": {**_BY_FIELD, "tau": 5.0},
    "pooled": {
        "beta_step": (0.0, 2.5),
        "level": (0.0, 5.0),
        "log_gap": (0.5, 1.0),
        "slope": (0.0, 2.5),
        "tau": 2.0,
        "sigma": 0.5,
        "between_pairs": 0.6,
        "between_crops": 2.5,
    },
}
"""For each model. Those of I to V are from Goodsell et al. (2021)."""
EFFECT = (0.0, 2.5)
"""For a standard deviation of a numeric covariate, or for a level of a category."""


def resolve(model: str, given: Any, covariates: bool) -> dict[str, Any]:
    """The model's priors after the user's changes."""
    priors = DEFAULTS[model] | ({"effect": EFFECT} if covariates else {})
    if not isinstance(given, Mapping | None):
        raise InputError(f'priors= is a mapping such as {{"beta": (0, 5)}}, not {brief(given)}.')
    for key, value in (given or {}).items():
        name = choose("prior", key, priors, f"in model {model}")
        what = f"The prior for {name}"
        if not isinstance(priors[name], tuple):
            priors[name] = _width(what, value)
        elif isinstance(value, list | tuple):
            if len(value) != 2:
                raise InputError(f"{what} is (mean, standard deviation), not {brief(value)}.")
            priors[name] = number(what, value[0]), _width(what, value[1])
        else:
            priors[name] = priors[name][0], _width(what, value)
    return priors


def _width(what: str, value: Any) -> float:
    width = number(what, value)
    if not 1e-6 <= width <= 1e6:
        raise InputError(f"{what} needs a scale between 1e-6 and 1e6, not {width:g}.")
    return width
