"""Stage and density-structured matrices that trip similar tools."""

import numpy as np
import pytest
from scipy.special import expit, logit

import weeddemog as wd
from tests.published import FOXTAIL_ROTATION, foxtail

stage = wd.StageModel.from_matrices
density = wd.DensityStructured.from_matrices
T = [[0.9, 0.5], [0.1, 0.5]]
YEARS = {"a": [[0.5, 0], [0.4, 0.9]], "b": [[10, 0], [0, 0.8]], "c": [[0.1, 0.4], [0.9, 0.6]]}


@pytest.mark.parametrize(
    ("rotation", "expected"), [("a, b, c", 1.696576), ("b, c, a", 1.696576), ("c, b, a", 2.903912)]
)
def test_years_and_periods_multiply_in_the_order_they_happen(rotation, expected):
    assert wd.growth_rate(stage(YEARS), rotation).per_cycle == pytest.approx(expected, abs=1e-6)
    periods = stage([YEARS[crop] for crop in wd.Rotation(rotation)])
    assert wd.growth_rate(periods).per_cycle == pytest.approx(expected, abs=1e-6)


def test_an_imprimitive_matrix_grows_by_its_real_root_and_oscillates():
    model = stage([[0, 0, 8], [0.5, 0, 0], [0, 0.5, 0]])
    growth = wd.growth_rate(model)
    assert growth.per_cycle == pytest.approx(2 ** (1 / 3))
    assert "oscillates" in growth.notes[0]
    assert "never settles" in repr(wd.long_run(model))
    assert wd.elasticity(model).to_frame()["elasticity"][:3].tolist() == pytest.approx([1 / 3] * 3)


def test_a_singular_eigenvector_matrix_does_not_matter():
    found = wd.sensitivity(stage([[1.2, 0, 0], [0.5, 0, 0], [0, 0.5, 0]])).matrix()
    assert found[0] == pytest.approx([1, 0.416667, 0.173611], abs=1e-6)


def test_a_repeated_root_has_a_growth_rate_but_no_sensitivity():
    model = stage([[0.5, 0], [0.2, 0.5]])
    assert wd.growth_rate(model).per_cycle == 0.5
    with pytest.raises(wd.UndefinedError, match="repeated"):
        wd.sensitivity(model)


@pytest.mark.parametrize(
    ("matrix", "start", "kind", "abundance"),
    [
        ([[0.5, 0.5], [0.5, 0.5]], [10, 0], "equilibrium", 10),
        ([[0, 2], [0.5, 0]], [4, 0], "cycle", 3),
        ([[0, 2], [0.5, 0]], [4, 2], "equilibrium", 6),
        ([[1, 0], [1, 1]], [1, 0], "unbounded", np.inf),
        ([[0.5, 0], [0, 2]], [1, 0], "extinct", 0),
        ([[0.5, 0], [0, 2]], [1, 1e-9], "unbounded", np.inf),
        ([[0, 0], [1, 0]], [1, 1], "extinct", 0),
    ],
)
def test_the_long_run_of_a_linear_model(matrix, start, kind, abundance):
    result = wd.long_run(stage(matrix), start=start)
    assert (result.kind, result.abundance) == (kind, pytest.approx(abundance))


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ([[0.5, 2], [-1e-4, 0.3]], r"negative entry A\[2,1\]"),
        ({"corn": [[0.5, np.nan], [1, 0]]}, r"in corn has a missing .* \[1,2\]"),
        ([[1, 2], [3]], "equal length"),
        ([[1, 2, 3], [4, 5, 6]], "starts with 3 stages, but ends with 2"),
        ([np.ones((3, 2)), np.ones((2, 2))], "B2 has 2 columns, but B1 before it has 3 rows"),
        ({"a": np.eye(2), "b": np.eye(3)}, "in b: A has 3 columns"),
        ([1, 2], "must be a matrix"),
        (wd.OneOf([np.eye(2), np.eye(3)]), "same shape"),
        ({"a": {"x": [[1]], "y": [[1]]}, "b": {"y": [[1]], "x": [[1]]}}, "different orders"),
    ],
)
def test_bad_stage_matrices_are_refused(matrices, message):
    with pytest.raises(wd.InputError, match=message):
        stage(matrices)


def test_alternative_years_are_drawn_whole():
    model = stage(wd.OneOf([[[[2]], [[3]]], [[[5]], [[7]]]], weights=[1, 3]))
    runs = wd.simulate(model, start=1, years=1, replicates=4000, seed=0).abundance[:, 1]
    assert set(runs) == {6, 35}
    assert np.mean(runs == 35) == pytest.approx(0.75, abs=0.03)


def test_a_stage_is_killed_after_the_period_named():
    def growth(*controls, model=foxtail()):  # noqa: B008
        return wd.growth_rate(model, wd.Rotation(FOXTAIL_ROTATION, controls)).per_cycle

    sprayed = growth(wd.Control("plants", kill=0.5, after="summer"))
    assert sprayed == pytest.approx(growth(model=foxtail().replace(s_plant=0.485)))
    assert growth(wd.Control("seedbank", kill=0.5)) == pytest.approx(growth() / 8)
    with pytest.raises(wd.InputError, match="never any plants after 'winter'"):
        growth(wd.Control("plants", kill=0.5))
    with pytest.raises(wd.InputError, match="seedbank, seeds, plants"):
        growth(wd.Control("late", kill=0.5))


def test_an_expression_that_goes_negative_names_its_parameter():
    with pytest.raises(wd.InputError, match=r"in corn: .*1 - g, with g = 90.*write 0.9"):
        foxtail().replace(g={"corn": 90})


def test_a_period_of_numbers_must_cover_every_crop():
    with pytest.raises(wd.InputError, match="'till' has no matrix for the crop 'b'"):
        wd.StageModel(["s"], {"grow": [["r"]], "till": {"a": [[0.5]]}}, {"r": {"a": 1, "b": 2}})


def test_stable_structure_and_damping():
    result = wd.long_run(density(T))
    assert result.states[0] == pytest.approx([5 / 6, 1 / 6])
    assert (result.multiplier, result.damping_ratio) == pytest.approx((0.4, 2.5))


@pytest.mark.parametrize("matrix", [np.transpose(T), [[0.99, 0.01], [0.02, 0.98]]])
def test_a_transposed_matrix_is_recognised(matrix):
    with pytest.raises(wd.InputError, match="rows sum to 1, so it is probably transposed"):
        density(matrix)


def test_the_identity_keeps_its_start_and_says_so():
    result = wd.long_run(density(np.eye(3)), start=[0.2, 0.3, 0.5])
    assert "depends on the start" in result.notes[0]
    assert result.states[0] == pytest.approx([0.2, 0.3, 0.5])
    with pytest.raises(wd.UndefinedError, match="depends on the start"):
        wd.sensitivity(density(np.eye(3)))


def test_two_absorbing_states_share_what_lies_between():
    result = wd.long_run(density([[1, 0.3, 0], [0, 0.6, 0], [0, 0.1, 1]]), start=[0, 1, 0])
    assert result.states[0] == pytest.approx([0.75, 0, 0.25])


def test_printed_columns_are_renormalised_with_a_note():
    with pytest.warns(wd.WeeddemogWarning, match="renormalised"):
        model = density([[0.89, 0.5], [0.1, 0.51]])
    assert model.matrix().sum(axis=0) == pytest.approx([1, 1])
    assert "renormalised" in repr(model)


def test_a_rotation_starts_with_the_survey_in_its_first_crop():
    there, back = np.array(T), np.array([[0.2, 0.1], [0.8, 0.9]])
    model = density({("wheat", "barley"): there, ("barley", "wheat"): back})
    states = wd.project(model, "wheat, barley", start=[1, 0], years=2).states
    assert states[1:] == pytest.approx(np.array([there[:, 0], back @ there[:, 0]]))
    rows = wd.sensitivity(model, "wheat, barley").to_frame().query("parameter == 'T[1,1]'")
    assert rows[["year", "crop", "previous_crop", "value"]].to_numpy().tolist() == [
        [1, "wheat", "barley", 0.2],
        [2, "barley", "wheat", 0.9],
    ]
    with pytest.raises(wd.InputError, match="no transition from wheat to wheat"):
        wd.project(model, "wheat")


def test_shift_is_taken_from_every_cumulative_logit():
    matrix = np.array([[0.7, 0.2, 0], [0.3, 0.5, 0.4], [0, 0.3, 0.6]])
    found = density(matrix, shift=0.8).matrix()
    assert found.cumsum(axis=0) == pytest.approx(expit(logit(matrix.cumsum(axis=0)) - 0.8))


def test_changing_an_entry_rescales_the_rest_of_its_column():
    model = density([[0.5, 0, 0], [0.3, 1, 0], [0.2, 0, 1]])
    assert model.replace({"T[1,1]": 0.75}).matrix()[:, 0] == pytest.approx([0.75, 0.15, 0.1])
    assert model.replace({"T[2,2]": 0.8}).matrix()[:, 1] == pytest.approx([0.1, 0.8, 0.1])


def test_a_list_is_never_alternatives():
    with pytest.raises(wd.InputError, match="OneOf"):
        density([T, T])


@pytest.mark.parametrize("start", [[50.5, 50], [0, 0], 1, [1, 0, 0], "low", [1.5, -0.5]])
def test_a_start_must_be_shares(start):
    with pytest.raises(wd.InputError, match="start"):
        wd.project(density(T), start=start)
