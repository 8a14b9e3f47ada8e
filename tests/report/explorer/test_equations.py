"""The equations on the page, read back as a pupil would read them."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest

import weeddemog as wd
from weeddemog.core.engine.year import Year
from weeddemog.report.explorer.mathml import equations_of

VALUES = {"N": 1.7, "r": 0.6, "K": 2.3, "e": 0.4}
FUNCTIONS = {"ln": math.log, "sign": np.sign, "abs": abs, "min": min, "max": max}
FUNCTIONS |= {name: getattr(math, name) for name in ("exp", "sin", "cos", "tanh")}
SIGNS = {"\N{MINUS SIGN}": "-", "\N{MIDDLE DOT}": "*", "[": "(", "]": ")"}
LAYOUTS = {"mfrac": "(({})/({}))", "msup": "{}**({})", "mroot": "(({})**(1/({})))"}


def lines_of(model):
    lines, _ = equations_of(Year(model, model.parameter_table.example()))
    return [ElementTree.fromstring(line) for line in lines]


def as_python(element):
    """Only what is seen counts: a row has no brackets unless it draws them."""
    tag = element.tag.rpartition("}")[2]
    parts = [as_python(child) for child in element]
    if tag == "msup" and parts[0] in FUNCTIONS:  # as in cos²(r)
        return f"(lambda *x: {parts[0]}(*x)**({parts[1]}))"
    if tag in LAYOUTS:
        return LAYOUTS[tag].format(*parts)
    if tag == "msqrt":
        return f"(({' '.join(parts)})**0.5)"
    return " ".join(parts) or SIGNS.get(element.text, element.text or "")


def shown_for(text):
    """The right side of the equation for x, as Python."""
    model = wd.EquationModel({"x": f"{text} + 0 * (N + r + K + e)"}, VALUES)
    (line,) = lines_of(model)
    return as_python(line).partition("=")[2].strip()


@pytest.mark.parametrize(
    "text",
    [
        "r * N / (1 + e * N / (1 + N / K))**r - 2 * N - (N - K) * r",
        "e * N * exp(-r * N / K)**K + exp(N) / ln(K)**2 - log(N)",
        "log10(1 + N) / abs(sin(r) - 2) - sqrt(2) * logistic(N)**-2",
        "tanh(N) * cos(-r)**2 * sign(N - K) + 1e-8**e - 2.5e20 / 1e21**N",
        "min(r * N, 900, K) + max(0, 1 - N / K)**2 - min(1 + N, 1 + K) * max(-r, -e)",
        "(N >= K) + 2 * (r < N <= K) + 4 * (N > r) + 8 * (K < N)",
        "(N / K)**(1 / 3) + sqrt(N + 1) + 1 / sqrt(N) + (1 + N)**-0.5 + (N**r)**e + N**r**e",
    ],
)
def test_what_is_shown_has_the_value_of_what_was_typed(text):
    more = {"log": math.log, "log10": math.log10, "sqrt": math.sqrt}
    more["logistic"] = lambda x: 1 / (1 + math.exp(-x))
    typed = eval(text, FUNCTIONS | VALUES | more)
    assert eval(shown_for(text), FUNCTIONS | VALUES) == pytest.approx(typed, rel=1e-9)


@pytest.mark.parametrize("name", ["min", "max", "abs"])
def test_a_function_keeps_its_name(name):
    arguments = "N - K" if name == "abs" else "r * N, 1 - K"
    assert shown_for(f"{name}({arguments})").startswith(name)


def test_outputs_are_shown_though_no_state_depends_on_them():
    model = wd.EquationModel({"N": "r * N"}, {"r": 2}, outputs={"plants": "N / 4", "x": "N"})
    left_sides = {as_python(line).split()[0] for line in lines_of(model)}
    assert left_sides == {"N", "plants", "x"}


@pytest.mark.parametrize(
    "name",
    ["<b>a</b>", "a & b", "&lt;", '"it\'s"', "50% }", "%", r"\frac", "a_b^c", "2 cm", "β é 草"],
)
def test_a_name_is_one_piece_of_text(name):
    model = wd.StageModel([name, "plants"], {f"{name}.": [["s", 2], [0.5, 0]]}, {"s": 0.5})
    product, period = ([part.text for part in line.iter()] for line in lines_of(model))
    assert product.count(name) == 2
    assert product.count(f"{name}.") == period.count(f"{name}.") == 1
