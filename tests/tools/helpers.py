"""Small models, and ways to read results, that several of these tests share."""

import functools

import pytest

import weeddemog as wd
from weeddemog.core.notes import collected_warnings

ALLEE = "s*N + f*N*N/(h+N)/(1+a*N)"
SPRAYED = {"s": 0.4, "f": 3, "a": 0.001, "k": 0.95, "T": 50}


def typed(text):
    return lambda **parameters: wd.EquationModel({"N": text}, parameters)


def own(step):
    class Own(wd.PeriodicModel):
        def step(self, state, params):
            return step(state, **params)

    return Own


def elasticities(result):
    return result.by_parameter().set_index("parameter")["elasticity"].to_dict()


def topics(result):
    return {note.topic for note in result.notes}


def refusal(tool, *arguments, **options):
    """The note with which a call is refused."""
    with pytest.raises(wd.UndefinedError) as raised:
        tool(*arguments, **options)
    return raised.value.note


@pytest.fixture(autouse=True)
def quiet():
    with collected_warnings():
        yield


@functools.cache
def plain_mean(years, s, f, a, k, T):
    total, N = 0.0, 1.0
    for _ in range(years):
        total, N = total + N, s * N + f * N / (1 + a * N) * (1 - k * (N > T))
    return total / years
