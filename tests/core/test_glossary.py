"""Every parameter and control has words, and users can give their own."""

import pickle

import pytest

import weeddemog as wd
from tests import families
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.glossary import meaning_of
from weeddemog.core.model.base import FAMILIES
from weeddemog.scenarios.read_scenario import example_names

USERS_OWN = (families.equations, families.step_only, families.stages)


def lacking(model, names):
    return [name for name in names if not all(meaning_of(model, name))]


@pytest.mark.parametrize("family", [f for f in families.FAMILIES if f not in USERS_OWN])
def test_every_parameter_and_kill_of_a_family_has_a_meaning_and_a_unit(family):
    case = families.case_of(family)
    kills = [f"kill({stage})" for stage in case.model.control_stages]
    assert lacking(case.model, [*case.model.parameters, *kills, case.control]) == []


@pytest.mark.parametrize("name", FAMILIES)
def test_optional_parameters_are_declared_too(name):
    assert FAMILIES[name].ranges.keys() - FAMILIES[name].meanings.keys() == set()


@pytest.mark.parametrize("name", example_names())
def test_bundled_examples_leave_no_bare_symbol(name):
    for model in wd.example(name).models.values():
        assert lacking(model, model.parameters) == []


def test_entries_covariates_and_controls_take_their_words_from_what_they_belong_to():
    model = wd.DensityStructured(
        [[0.9, 0.2], [0.1, 0.8]], states=["few", "many"], effects={"sown": 1, "soil=clay": 2}
    )
    assert lacking(model, model.parameters) == []
    assert meaning_of(model, "T[2,1]").meaning.endswith("from few to many")
    assert meaning_of(model, "soil=clay").meaning == "whether soil is clay"
    control = wd.Control(parameter="shift", add=-1)
    assert str(meaning_of(model, control)) == "change in shift towards denser states (shift)"


def test_losses_prices_and_the_levels_of_rules_have_words():
    model = families.case_of(families.density).model.with_yield_loss(by_state=[0, 5, 30])
    assert lacking(model, model.parameters) == []
    rule = wd.Control("late", kill=0.9, cost=40, above={"plants": 5})
    weed, money = families.case_of(families.seedbank).model, wd.Economics(9, revenues=12)
    params = Schedule(weed, wd.Rotation("wheat", [rule]), money).cycle()[0].params
    plain = {name for name in params if not meaning_of(weed, name).meaning}
    assert plain == {"kill(late rule on plants)", "cost(late rule on plants)"}  # words already


def test_users_declare_their_own_and_the_rest_stay_symbols():
    model = wd.EquationModel(
        {"N": "r * N * exp(-N / K) + m"},
        {"r": 5, "K": 100, "m": 0},
        meanings={"r": "growth", "K": ("room", "plants")},
    )
    for each in (model, model.replace(r=2), pickle.loads(pickle.dumps(model))):
        assert [str(meaning_of(each, name)) for name in "rKm"] == ["growth (r)", "room (K)", "m"]
        assert meaning_of(each, "K").unit == "plants"


@pytest.mark.parametrize(
    ("meanings", "message"),
    [({"rr": "x"}, "Did you mean 'r'"), ({"r": 3}, "meaning of r"), (["r"], "maps parameters")],
)
def test_bad_declarations_are_refused(meanings, message):
    with pytest.raises(wd.InputError, match=message):
        wd.EquationModel({"N": "r * N"}, {"r": 5}, meanings=meanings)


def test_a_scenario_rewords_a_family_and_like_inherits_it(tmp_path):
    file = tmp_path / "own.toml"
    file.write_text(
        'format = 1\n[models.one]\nfamily = "ricker"\nparameters = { lam = 3, a = 0.1 }\n'
        'meanings.lam = { meaning = "tubers made", unit = "per tuber" }\n'
        '[models.two]\nlike = "one"\nmeanings.a = "room"\n'
    )
    model = wd.read_scenario(file).models["two"]
    assert meaning_of(model, "lam") == ("lam", "tubers made", "per tuber")
    assert meaning_of(model, "a").meaning == "room"
    assert meaning_of(model, "k").meaning == "seeds carried over in the soil"
