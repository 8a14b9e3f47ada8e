"""Fitting and drawing from a thread pool leaves the user's warnings as they were."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import weeddemog as wd
from weeddemog.figures import style
from weeddemog.fitting.ordinal import libraries
from weeddemog.fitting.ordinal.sampler.diagnostics import convergence, error_of_mean
from weeddemog.report.output.document import picture

EXACT = pd.DataFrame(
    {
        "sown": [20, 20, 400, 400],
        "survivors": [10, 10, 100, 100],
        "flowering": [8, 8, 50, 50],
        "seeds": [800, 700, 1500, 1600],
    }
)
"""Both logistic curves pass through every plot, of which statsmodels would warn."""


def partitioned():
    return wd.fit_partitioned(EXACT)


def scored():
    values = np.random.default_rng(1).normal(size=(5, 200))
    diagnostics = convergence(values.T, 2), error_of_mean(values.T, 2)
    return diagnostics, libraries.smoothed_weights(values)


def drawn():
    return picture(lambda: style.label(style.axes(None, 1.5, 1.5), "稗", "y"), "No such glyph.")


@pytest.mark.thorough
@pytest.mark.parametrize("work", [partitioned, scored, drawn])
def test_threads_neither_silence_our_warnings_nor_let_others_through(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: work(), range(12)))
        warnings.warn("later", wd.WeeddemogWarning, stacklevel=1)
    assert str(caught[-1].message) == "later"
    kinds = {item.category for item in caught} - {wd.WeeddemogWarning}
    assert [kind for kind in kinds if issubclass(kind, UserWarning | RuntimeWarning)] == []


@pytest.mark.parametrize("work", [partitioned, scored, drawn])
@pytest.mark.filterwarnings("ignore::weeddemog.WeeddemogWarning")
def test_our_warnings_are_never_silenced_even_for_a_moment(work, monkeypatch):
    """The race above needs luck. This sees any library set a filter that the race could leave."""
    silenced = []

    def watched(function):
        def call(action, *arguments, **options):
            function(action, *arguments, **options)
            _, message, category, module, _ = warnings.filters[0]
            if action == "ignore" and not (message or module):
                silenced.append(category)

        return call

    work()
    for name in ("simplefilter", "filterwarnings"):
        monkeypatch.setattr(warnings, name, watched(getattr(warnings, name)))
    work()
    assert [kind for kind in silenced if issubclass(wd.WeeddemogWarning, kind)] == []
