"""Lattices, kernels and Moran's I, against grids that are small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import weeddemog as wd
from weeddemog.field.grid import Grid, morans_i
from weeddemog.field.kernels import Kernel
from weeddemog.field.lattice import find_lattice
from weeddemog.models.spatial.gridded import read_map

NAN = np.nan
FIELD = np.array([[1, 2, 3, 5], [4, NAN, 2, 1], [NAN, NAN, 5, 3]])


def terms(values, kernel, missing="ignored"):
    grid = Grid.of(values)
    levels = np.asarray(values, float)[grid.row, grid.column][:, None]
    found = Kernel.of(kernel, missing).on(grid)
    return {name: grid.as_map(term.of(levels)[:, 0]) for name, term in found.items()}


def test_the_uniform_kernel_averages_the_surveyed_neighbours():
    expected = [[6 / 2, 10 / 4, 10 / 4, 6 / 3], [3 / 2, NAN, 19 / 6, 18 / 5], [NAN, NAN, 2, 8 / 3]]
    np.testing.assert_allclose(terms(FIELD, "uniform")["neighbours"], expected)


def test_missing_neighbours_may_count_as_absent():
    totals = np.array([[12, 14, 14, 11], [9, NAN, 21, 21], [NAN, NAN, 11, 13]])
    np.testing.assert_allclose(terms(FIELD, "uniform", "absent")["neighbours"], totals / 8)


@pytest.mark.parametrize(
    ("kernel", "inner", "edge"),
    [
        ("diagonal", {"adjacent": 9 / 3, "diagonal": 10 / 3}, {"adjacent": 1, "diagonal": 2}),
        ("axis", {"crosswise": 18 / 5, "lengthwise": 11 / 4}, {"crosswise": 1.5, "lengthwise": 2}),
        (
            "full",
            {"along": 1, "across": 4, "diagonal": 10 / 3},
            {"along": 4, "across": 1, "diagonal": 2},
        ),
    ],
)
def test_each_kernel_follows_the_long_axis(kernel, inner, edge):
    """The quadrat on the edge has none beside it, so there `along` is its own state."""
    for found in (terms(FIELD, kernel), {k: v.T for k, v in terms(FIELD.T, kernel).items()}):
        assert {name: values[1, 2] for name, values in found.items()} == pytest.approx(inner)
        assert {name: values[1, 0] for name, values in found.items()} == pytest.approx(edge)


def test_own_weights_lie_on_the_map_as_written():
    weights = {"upwind": [[0, 1, 0], [3, 0, 0], [0, 0, 0]]}
    assert terms(FIELD, weights)["upwind"][1, 3] == pytest.approx((5 + 3 * 2) / 4)
    assert terms(FIELD.T, weights)["upwind"][3, 1] == pytest.approx((2 + 3 * 5) / 4)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("unifrom", "Did you mean 'uniform'"),
        (np.ones((3, 3)), "0 at the centre"),
        (np.ones((2, 2)), "square with a centre"),
        ([[0, -1, 0], [1, 0, 1], [0, 0, 0]], "from 0 up"),
        (np.zeros((3, 3)), "not all 0"),
        (True, "rows of numbers"),
        ({}, "list of names"),
    ],
)
def test_bad_kernels_are_refused(given, words):
    with pytest.raises(wd.InputError, match=words):
        Kernel.of(given)


def test_morans_i_by_hand():
    # z = -1, -1, 0, 2; the touching pairs give 1 + 0 + 0 + 0 - 2, twice, and W = 10.
    assert morans_i([[1, 1, NAN], [NAN, 2, 4]]) == pytest.approx(4 / 10 * -2 / 6)
    board = np.indices((4, 4)).sum(axis=0) % 2
    assert morans_i(board, weights=[[0, 1, 0], [1, 0, 1], [0, 1, 0]]) == pytest.approx(-1)
    assert morans_i(board) == pytest.approx((18 - 24) / (18 + 24))
    for values in ([[2, 2], [2, 2]], [[1, NAN, 2]]):
        with pytest.raises(wd.UndefinedError, match="no Moran's I"):
            morans_i(values)


@given(seed=st.integers(0, 10_000))
def test_morans_i_equals_its_definition(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((5, 6)) < 0.8, rng.random((5, 6)), NAN)
    places = np.argwhere(~np.isnan(values))
    touch = np.abs(places[:, None] - places).max(axis=2) == 1
    z = values[*places.T] - np.nanmean(values)
    assert morans_i(values) == pytest.approx(len(z) / touch.sum() * (z @ touch @ z) / (z @ z))


@given(
    seed=st.integers(0, 10_000),
    jitter=st.sampled_from([0, 0.4, 1.6]),
    degrees=st.sampled_from([0, 0, 7, -30, 40]),
    spacing=st.sampled_from([(20, 20), (20, 35)]),
    rounded=st.booleans(),
    told=st.booleans(),
)
def test_the_lattice_is_found_through_jitter_turns_and_holes(
    seed, jitter, degrees, spacing, rounded, told
):
    rng = np.random.default_rng(seed)
    index = np.argwhere(rng.random(rng.integers(6, 25, 2)) < 0.85)
    index = index[(index < index.max(axis=0) / 2).any(axis=1)]
    turned = (index * spacing @ [1, 1j]) * np.exp(1j * np.radians(degrees))
    points = np.column_stack([turned.real, turned.imag]) + rng.normal(0, jitter, index.shape)
    points += [512_345.3, 5_812_345.6]
    found = find_lattice(points.round() if rounded else points, spacing if told else None)
    assert np.array_equal(found.index - found.index[0], index - index[0])
    assert found.spacing == pytest.approx(spacing, rel=0.05)


def test_indices_keep_their_gaps():
    for index in ([[1, 1], [2, 1], [1, 3], [2, 3]], [[0, 0], [1, 1], [2, 0], [2, 2]], [[4, 7]]):
        found = find_lattice(np.array(index, float))
        assert np.array_equal(found.index, index - np.min(index, axis=0))


def test_points_on_no_square_lattice_get_none():
    rng = np.random.default_rng(1)
    staggered = np.argwhere(np.ones((10, 10))) * 20.0
    staggered[:, 0] += staggered[:, 1] % 40 / 2
    assert find_lattice(staggered) is None
    assert all(find_lattice(rng.uniform(0, 200, (80, 2))) is None for _ in range(20))
    assert find_lattice(np.argwhere(np.ones((10, 10))) * 20.0, (27, 27)) is None


def test_a_pivoted_map_is_read_by_its_labels():
    seen = np.array([[1, 1, 2], [1, 3, 2], [4, 5, 2], [5, 5, 1]])
    row, column = np.indices(seen.shape).reshape(2, -1)
    quadrats = pd.DataFrame({"x": 20 * column, "y": -20 * row, "state": seen.ravel()})
    by_y = quadrats.pivot(index="y", columns="x", values="state")
    for table in (by_y, by_y.T, by_y.iloc[[2, 0, 3, 1]], pd.DataFrame(seen)):
        assert read_map(table, list("abcde")).tolist() == seen.tolist()
        assert wd.morans_i(table) == pytest.approx(wd.morans_i(seen))
    with pytest.raises(wd.InputError, match="evenly spaced"):
        wd.morans_i(by_y.drop(index=-20))
    with pytest.raises(wd.InputError, match="pivot"):
        wd.morans_i(quadrats)
