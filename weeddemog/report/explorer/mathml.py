"""A model's equations as MathML, which browsers set without fonts or scripts from elsewhere."""

import re
from collections.abc import Collection, Iterable, Sequence
from html import escape

import sympy

from weeddemog.core.checks import listing
from weeddemog.core.engine.year import Year
from weeddemog.equations.symbolic import SymbolicModel
from weeddemog.models.density import DensityStructured
from weeddemog.models.hidden_seedbank import HiddenSeedbank
from weeddemog.models.layered import LayeredSeedbank
from weeddemog.models.stage.model import StageModel
from weeddemog.report.explorer.programs import on_symbols
from weeddemog.report.explorer.tracing import Where, expression_of

_NEXT = "A prime marks next year's value."
_KILLS = "Each kill is the share that the year's controls remove, and is 0 without them."
_COVARIATES = "Each covariate x adds effect(x) times (x - reference(x)) to the shift."
_LAYERED = {
    "y_i": "sum_j(tillage_ij * x_j)",
    "N": "sum_i(survival_i * emergence_i * y_i)",
    "new_seeds": "fecundity * N / (1 + crowding * N)",
    "x_i'": "(1 - mortality_i - emergence_i) * y_i + top_i * new_seeds",
}
_DENSITY = {
    "C_kj": "logistic(logit(below_kj) - shift)",
    "n_i'": "sum_j(P_ij * n_j)",
    "mean_state": "sum_i(i * n_i)",
}
_HIDDEN = {
    "P(y ≤ k | z)": "logistic(seen_cuts_k - seen_by_class_z - shift)",
    "P(z' ≤ h | z, y)": "logistic(bank_cuts_h - bank_by_class_z - bank_by_state_y - bank_shift)",
    "P(z' ≤ h | y, m)": "logistic(start_cuts_h - start_by_state_y - start_shift - start_slope * g)",
    "g": "log(1 + 10 * (m - 1))",
}
_TIMES = '<mo lspace="0.15em" rspace="0.15em">&middot;</mo>'
_INDEXED = re.compile(r"(.+)_([ijkhyz]|ij|kj)(\N{PRIME}?)")


def equations_of(year: Year) -> tuple[list[str], str]:
    """Lines of MathML, and words that say how to read them."""
    model = year.model
    if isinstance(model, SymbolicModel):
        words = [_NEXT, _KILLS] if model.written().stages else [_NEXT]
        if thinned := listing(dict.fromkeys(model.removals.values())):
            words.append(f"A control may also remove a share of {thinned} before all this.")
        return _typed(model), " ".join(words)
    if isinstance(model, StageModel):
        return _periods(model, year), (
            f"{_NEXT} The periods act from right to left. An entry goes from its column's stage "
            "to its row's, and controls act between periods."
        )
    if isinstance(model, LayeredSeedbank):
        uncrowded = {} if "crowding" in model.parameters else {"new_seeds": "fecundity * N"}
        return _summary(_LAYERED | uncrowded), (
            "x is the seeds in each layer, y the same after tillage, and N the plants; top is 1 in "
            f"the top layer and 0 below. {_NEXT} Controls are left out."
        )
    if isinstance(model, DensityStructured):
        return _summary(_DENSITY), (
            "n is the share of quadrats in each state. Of those in state j, the matrix T takes the "
            "share below to state k or lower. The shift makes that C, and P is the matrix with "
            f"those sums. {_NEXT} {_COVARIATES if model.covariates else ''}"
        )
    if isinstance(model, HiddenSeedbank):
        return _summary(_HIDDEN), (
            "A quadrat has a class z of seed bank that nobody sees. It shows the density state y, "
            "and leaves the class z'. The last two lines give the bank after the first survey, "
            f"whose mean state is m. {_COVARIATES if model.covariates else ''}"
        )
    return [], "This model is written in Python, and has no equations to show."


def _typed(model: SymbolicModel) -> list[str]:
    """The states and outputs, after the definitions that they use."""
    outputs = {name: text for name, (text, _) in model.output_equations.items()}
    parsed, shown = model.written().symbolic(), model.written(outputs).symbolic().results
    lines = [(symbol.name, value) for symbol, value in parsed.definitions]
    lines += zip((f"{name}'" for name in model.states), parsed.results, strict=True)
    lines += [(n, value) for n, value in zip(outputs, shown, strict=True) if str(value) != n]
    removed = {sympy.Symbol(f"kill({stage})"): 0 for stage in model.removals}
    writer, needed, kept = _Writer(leading=model.parameters), set[str](), []
    for place, (name, value) in reversed(list(enumerate(lines))):
        if place >= len(parsed.definitions) or name in needed:
            needed |= {symbol.name for symbol in value.free_symbols}
            kept.append(_line(writer.name(name), writer.write(value.subs(removed))))
    return kept[::-1]


def _periods(model: StageModel, year: Year) -> list[str]:
    stages = _matrix([_name(name)] for name in model.states)
    product = _TIMES.join([*map(_name, reversed(model.periods)), stages])
    lines = [_line(_matrix([_name(f"{name}\N{PRIME}")] for name in model.states), product)]
    for name, matrix in _written_matrices(year).items():
        lines.append(_line(_name(name), _matrix([*map(_Writer().write, row)] for row in matrix)))
    return lines


def _written_matrices(year: Year) -> dict[str, list[list[sympy.Expr]]]:
    """The matrices that are written with expressions, in the parameters' own names."""
    tape, unknown, _ = on_symbols(year)
    matrices = unknown.written_matrices()
    known = {v.flat[0].expression: sympy.Symbol(name) for name, v in unknown.params.items()}
    for step, symbol in tape.steps.items():
        # A Where here only keeps rounding from making an entry negative, so it is not shown.
        known[symbol] = (step.args[2] if isinstance(step, Where) else step).xreplace(known)
    return {
        name: [[expression_of(entry).xreplace(known) for entry in row] for row in matrix[..., 0]]
        for name, matrix in matrices.items()
    }


def _summary(lines: dict[str, str]) -> list[str]:
    """Our own lines, for a family that is matrices. They are for reading, and are never run."""
    writer, names = _Writer(indexed=True), {"N": sympy.Symbol("N")}
    return [
        _line(writer.name(left), writer.write(sympy.parse_expr(right, dict(names), evaluate=False)))
        for left, right in lines.items()
    ]


def _line(left: str, right: str) -> str:
    return f'<math displaystyle="true"><mrow>{left}<mo>=</mo>{right}</mrow></math>'


def _name(name: str) -> str:
    return f"<mi>{escape(name)}</mi>"


def _fenced(inside: str, ends: str = "()") -> str:
    tall = "true" if re.search("<mfrac|<mtable", inside) else "false"
    left, right = (f'<mo stretchy="{tall}">{end}</mo>' for end in ends)
    return f"<mrow>{left}{inside}{right}</mrow>"


def _matrix(rows: Iterable[Sequence[str]]) -> str:
    cells = ("".join(f"<mtd>{entry}</mtd>" for entry in row) for row in rows)
    return f'<mtable class="matrix">{"".join(f"<mtr>{row}</mtr>" for row in cells)}</mtable>'


class _Writer:
    """Writes names as their sliders do. With `indexed`, an ending such as _ij is a subscript.

    The `leading` names come first in a product.
    """

    def __init__(self, indexed: bool = False, leading: Collection[str] = ()) -> None:
        self.indexed, self.leading = indexed, leading

    def name(self, name: str) -> str:
        name = name.replace("'", "\N{PRIME}")
        if self.indexed and (match := _INDEXED.fullmatch(name)):
            return f"<msub>{_name(match[1] + match[3])}{_name(match[2])}</msub>"
        return _name(name)

    def write(self, term: sympy.Expr) -> str:
        if term.is_Symbol:
            return self.name(term.name)
        if term.is_Add:
            return f"<mrow>{self._sum(term)}</mrow>"
        if _is_negative(term):
            return f"<mrow><mo>&minus;</mo>{self._factor(-term)}</mrow>"
        if term.is_Mul or (term.is_Pow and term.exp.is_Number and term.exp < 0):
            return self._product(term)
        if term.is_Pow:
            base = self.write(term.base)
            plain = term.base.is_Symbol or (term.base.is_Number and term.base >= 0)
            return f"<msup>{base if plain else _fenced(base)}{self.write(term.exp)}</msup>"
        return self._call(term) if term.args else f"<mn>{float(term):.10g}</mn>"

    def _sum(self, term: sympy.Expr) -> str:
        first, *rest = sorted(term.args, key=_is_negative)
        return self.write(first) + "".join(
            f"<mo>&minus;</mo>{self._factor(-part)}"
            if _is_negative(part)
            else f"<mo>+</mo>{self.write(part)}"
            for part in rest
        )

    def _factor(self, term: sympy.Expr) -> str:
        return _fenced(self.write(term)) if term.is_Add else self.write(term)

    def _rank(self, part: sympy.Expr) -> tuple[bool, bool, bool]:
        return not part.is_Number, bool(part.args), str(part) not in self.leading

    def _product(self, term: sympy.Expr) -> str:
        above, below = [], []
        for part in sorted(sympy.Mul.make_args(term), key=self._rank):
            if part.is_Pow and part.exp.is_Number and part.exp < 0:
                below.append(part.base**-part.exp)
            elif part != 1:
                above.append(part)

        def joined(parts: list[sympy.Expr]) -> str:
            if below and len(parts) <= 1:
                return self.write(parts[0]) if parts else "<mn>1</mn>"
            return f"<mrow>{_TIMES.join(map(self._factor, parts))}</mrow>"

        return f"<mfrac>{joined(above)}{joined(below)}</mfrac>" if below else joined(above)

    def _call(self, term: sympy.Expr) -> str:
        name, parts = type(term).__name__, [self.write(part) for part in term.args]
        if name == "Exceeds":
            return _fenced("<mo>&gt;</mo>".join(parts), "[]")
        if name.startswith("sum_"):
            return f"<mrow><munder><mo>&sum;</mo>{_name(name[4:])}</munder>{parts[0]}</mrow>"
        name = {"log": "ln"}.get(name, name.lower())
        return f"<mrow>{_name(name)}{_fenced('<mo>,</mo>'.join(parts))}</mrow>"


def _is_negative(term: sympy.Expr) -> bool:
    lead = sympy.Mul.make_args(term)[0]
    return bool(lead.is_Number and lead < 0)
