"""Which rotation is best, and how surely, where the posterior is few enough draws to count."""

import re

import numpy as np
import pytest

import weeddemog as wd
from weeddemog.report.ranking.verdict import Verdict, verdict

GROWTH = {"a": 2.0, "b": 2.2, "c": 4.0, "d": 5.0}


def weed(**changes):
    return wd.EquationModel({"N": "r * N"}, {"r": GROWTH | changes})


def ranked(crops, upsets=None, **changes):
    """The first crop is the baseline. A crop's `upsets` are the draws, of 20, in which it wins.

    It wins those narrowly, so that “a” keeps the best expected value.
    """
    posterior = []
    for draw in range(20 if upsets is not None else 0):
        posterior.append(weed(**{crop: 1.9 for crop, count in upsets.items() if draw < count}))
    return wd.rank_rotations(weed(**changes), list(crops), of="growth_rate", posterior=posterior)


def named(words):
    return re.findall("“(.*?)”", words)


def chances(words):
    return [int(number) for number in re.findall(r"(\d+)%", words)]


@pytest.mark.parametrize(("upsets", "close"), [(0, []), (2, []), (3, ["b"])])
def test_it_is_too_close_to_call_below_a_chance_of_nine_in_ten(upsets, close):
    found = Verdict(ranked("cba", {"b": upsets}))
    assert (found.best, found.close) == ("a", close)
    assert named(found.call("wins")) == ["a", *close]
    assert ("too close" in found.call("wins")) == bool(close) != ("wins" in found.call("wins"))


def test_a_negligible_gap_is_too_close_however_sure():
    assert Verdict(ranked("cba", {}), negligible=0.21).close == ["b"]
    assert Verdict(ranked("cba", {}), negligible=0.19).close == []


def test_the_rival_is_the_baseline_unless_that_is_the_best():
    assert Verdict(ranked("cba")).rival(passing=["c"]) == "c"
    found = Verdict(ranked("abc"))
    assert [found.rival(passing) for passing in ([], ["b"], ["b", "c"])] == ["b", "c", "b"]
    assert (named(found.against()), "2.2" in found.against()) == (["b"], True)
    assert Verdict(ranked("a")).against() == ""


def test_the_chance_is_the_least_among_rankings_that_are_alike():
    found = Verdict(ranked("ca", {"c": 1}))
    assert chances(found.beats("c")) == [95]
    assert chances(found.beats("c", alike=[ranked("ca", {"c": 2}), ranked("ca", {})])) == [90]
    assert chances(Verdict(ranked("ca")).beats("c")) == []


def test_those_that_are_not_named_are_counted():
    words = Verdict(ranked("abcd", dict.fromkeys("bcd", 5))).call("wins", most=1)
    assert (named(words), "2 others" in words) == (["a", "b"], True)


def test_the_opening_paragraph_has_each_chance_and_the_gap():
    words = verdict(ranked("cba", {"b": 8, "c": 1}))
    # That a beats b, and c; the interval; that 2 is 48.7% under the 3.895 expected of c; and that
    # a is the best of all.
    assert chances(words) == [60, 95, 90, 49, 60]
    assert "too close" in words


def test_a_tie_names_both_and_sets_them_against_the_next():
    assert named(verdict(ranked("abc", b=2.0))) == ["a", "b", "c"]


def with_draws(**draws):
    posterior = {f"r in {crop}": values for crop, values in draws.items()}
    return wd.rank_rotations(weed(), list("abc"), of="growth_rate", posterior=posterior)


def test_a_tie_is_no_winner_if_another_may_beat_it():
    words = verdict(with_draws(a=[2, 2], b=[2, 2], c=[1, 7]))
    assert "too close to call between “a”, “b” and “c”" in words


def test_the_value_has_its_interval_and_an_unsure_trend_its_chance():
    words = verdict(with_draws(a=np.linspace(0.605, 1.595, 100)))
    assert "1.1 (90% interval 0.65" in words
    assert ("declines there is 40%" in words, "still increases" in words) == (True, False)
