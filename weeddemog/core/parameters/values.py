"""Parameters as users give them, resolved once into a strict form.

A resolved parameter is a value, or a `FrozenMap` from key to value. A key is a crop, or a pair
of crops for a transition between surveys. A value is a float, a read-only array, a frozen
`scipy.stats` distribution or a `OneOf` of floats or arrays.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from weeddemog.core.checks import Array, FrozenMap, as_mapping, brief, read_only
from weeddemog.core.errors import InputError
from weeddemog.core.names import fold
from weeddemog.core.parameters.alternatives import OneOf
from weeddemog.core.parameters.domains import Domain
from weeddemog.core.parameters.frames import in_order_of_labels

Key = str | tuple[str, str] | None
Params = Mapping[str, Array]
"""One year's values. The last axis is the batch, and has length 1 where all runs agree."""


def is_distribution(value: object) -> bool:
    """Whether `value` looks like a frozen `scipy.stats` distribution."""
    return hasattr(value, "rvs") and hasattr(value, "mean")


def is_uncertain(value: object) -> bool:
    """Whether `simulate` draws `value`."""
    return isinstance(value, OneOf) or is_distribution(value)


def fold_key(key: Key) -> Key:
    """`key` with case and spacing folded."""
    if isinstance(key, tuple):
        return fold(key[0]), fold(key[1])
    return None if key is None else fold(key)


def key_label(key: Key) -> str:
    """`wheat`, or `wheat to osr`."""
    return " to ".join(key) if isinstance(key, tuple) else key or ""


def place(key: Key) -> str:
    """The words that follow a parameter's name in a message: ` in wheat`, or nothing."""
    return "" if key is None else f" in {key_label(key)}"


def by_key(parameter: Any) -> Iterator[tuple[Key, Any]]:
    """Each value of a resolved parameter. The key is None where all crops share it."""
    yield from parameter.items() if isinstance(parameter, Mapping) else [(None, parameter)]


def mean(value: Any) -> Array:
    """The value that deterministic tools use, as a batch of one."""
    centre = np.asarray(value.mean() if is_uncertain(value) else value, dtype=float)
    return read_only(centre[..., None])


def described(value: Any) -> str:
    """A resolved parameter, or one of its values, in a few words."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {described(item)}" for key, item in value.items()) + "}"
    if isinstance(value, np.ndarray):
        return f"<{' x '.join(map(str, value.shape))} array>"
    if not is_distribution(value):
        return f"{value:g}" if isinstance(value, float) else repr(value)
    name = getattr(getattr(value, "dist", value), "name", type(value).__name__)
    if name == "uniform":
        return "<uniform from {:g} to {:g}>".format(*value.support())
    return f"<{name}, mean {value.mean():g}, sd {value.std():g}>"


def resolve(
    name: str,
    given: Any,
    domain: Domain,
    pairs: bool,
    notes: list[str],
    states: Sequence[str] | None = None,
) -> Any:
    """Check one parameter. `pairs` says whether pairs of crops may be keys, and a matrix that is
    labelled with `states` is put in their order."""
    given = given if domain.ndim else as_mapping(given)
    if isinstance(given, OneOf) and given.is_joint:
        given = given[name]
        if given.is_joint:
            given = {key: given[key] for key in given.alternatives[0]}
    if not isinstance(given, Mapping):
        return _value(name, None, given, domain, notes, states)
    if not given:
        raise InputError(f"{name} is an empty mapping: give a value for each crop.")
    resolved: dict[Key, Any] = {}
    seen: dict[Key, Key] = {}
    for raw, value in given.items():
        key = _key(name, raw, pairs)
        if fold_key(key) in seen:
            raise InputError(
                f"{name} is given twice, for {seen[fold_key(key)]!r} and {key!r}: "
                "case and spacing do not tell crops apart."
            )
        seen[fold_key(key)] = key
        if isinstance(value, OneOf) and value.is_joint:
            value = value[name].mapped(lambda item: item, group=(value.group, fold_key(key)))
        resolved[key] = _value(name, key, value, domain, notes, states)
    if len({isinstance(key, tuple) for key in resolved}) > 1:
        raise InputError(f"{name} mixes crops and pairs of crops as keys: use one kind.")
    return FrozenMap(resolved)


def shape_of(name: str, given: Any, domain: Domain, pairs: bool) -> tuple[int, ...]:
    """The shape of a parameter's first value, which may tell how many states a model has."""
    _, first = next(by_key(resolve(name, given, domain, pairs, [])))
    return mean(first).shape[:-1]


def _key(name: str, key: object, pairs: bool) -> Key:
    parts = key if isinstance(key, tuple) and pairs and len(key) == 2 else (key,)
    if not all(isinstance(part, str) and part.strip() for part in parts):
        wanted = "a crop or a pair of crops" if pairs else "the name of a crop"
        raise InputError(f"Each key of {name} must be {wanted}, not {brief(key)}.")
    first, *second = (" ".join(str(part).split()) for part in parts)
    return (first, second[0]) if second else first


def _value(
    name: str, key: Key, value: Any, domain: Domain, notes: list[str], states: Sequence[str] | None
) -> Any:
    where = place(key)

    def accept(item: Any, repairs: list[str]) -> Any:
        return domain.accept(name, where, in_order_of_labels(name + where, item, states), repairs)

    if isinstance(value, OneOf):
        repairs: list[str] = []
        value = value.mapped(lambda item: accept(item, repairs))
        if len({np.shape(item) for item in value.alternatives}) > 1:
            raise InputError(f"The alternatives for {name}{where} must all have the same shape.")
        notes.extend(repairs[:1])
        return value
    if not is_distribution(value):
        return accept(value, notes)
    if domain.ndim:
        raise InputError(f"{name}{where} must be a matrix, or OneOf several, not a distribution.")
    if callable(value) or not callable(value.mean) or np.ndim(value.mean()) > 0:
        raise InputError(
            f"{name}{where} needs a frozen distribution of one number, such as norm(5, 1)."
        )
    centre = float(value.mean())
    if not domain.holds(np.asarray(centre)):
        raise InputError(domain.complaint(f"The mean of {name}{where}", centre))
    return value
