"""States that are really steps within a year.

Every equation takes a year. So a life cycle that is typed with an equation for each box of its
diagram takes several years to go round, and grows far too slowly.
"""

import re
from collections.abc import Collection, Mapping

from weeddemog.core.checks import listing
from weeddemog.core.notes import InputError
from weeddemog.equations.parsing import names_in

_AN_AGE = re.compile(r"(?i)rosette|juvenile|year|yr|(?<![a-z])(age|old|lag|last|prev)|\d")
_WITHIN_A_YEAR = re.compile(r"(?i)seedling|rain|new_?seed|emerged")
_THE_BANK = re.compile(r"(?i)bank|^seeds?$")


def refuse_delays(
    equations: Mapping[str, str], outputs: Mapping[str, str], delayed: Collection[str]
) -> None:
    """Refuse states that only hand on what they get, unless they are meant to take a year.

    `outputs` are in order of use. A name such as `rosettes` or `age_2` declares a delay too.
    """
    uses: dict[str, set[str]] = {}
    for name, text in (*outputs.items(), *equations.items()):
        named = set(names_in(text))
        uses[name] = named & set(equations)
        for output in named & set(outputs):
            uses[name] |= uses[output]
    handing_on = []
    for name, text in equations.items():
        is_read = any(name in uses[other] for other in equations)
        is_a_memory = text.strip() in equations  # as last year's N is, in delayed crowding
        if uses[name] and name not in uses[name] and is_read and not is_a_memory:
            handing_on.append(name)
    if len(handing_on) == len(equations):  # one of them has to pass from year to year
        banks = [name for name in equations if _THE_BANK.search(name)]
        handing_on.remove((banks or list(equations))[0])
    if any(_AN_AGE.search(name) for name in equations if name in handing_on):
        handing_on = [name for name in handing_on if _WITHIN_A_YEAR.search(name)]
    if slips := [name for name in handing_on if name not in delayed]:
        kept = [name for name in equations if name not in slips]
        raise InputError(
            f"Each equation takes a year, so the weed would spend a whole year as "
            f"{', and another as '.join(slips[:4])}.",
            f"For steps within one year, keep only {listing(kept, 4)} in equations, and move "
            f'{listing(slips, 4)} to outputs, unchanged: {slips[0]} = "{equations[slips[0]]}". '
            f"If each does take a year, say so with delayed = {slips}.",
            "delay",
        )
