"""Whether a survey's rows are those of one weed, and what is untidy about them."""

import re
from collections import defaultdict

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import MOST_DENSITY_STATES, listing
from weeddemog.core.notes import InputError
from weeddemog.surveys.codes import EXAMPLES, Rows, SurveyCodes
from weeddemog.surveys.headings import split_header
from weeddemog.surveys.layouts import PAIRED
from weeddemog.tables import numerals
from weeddemog.tables.cells import code_type, squash, to_text
from weeddemog.tables.keys import firsts, groups, key, repeats
from weeddemog.tables.names import Labels, read_names, similar_names
from weeddemog.tables.roles import bare

_SPECIES = re.compile(
    r"(weed|plant)?(species|spp?|taxon|taxa|weed|art|unkraut|esp[eè]ce|especie|adventice|soort|eppo)"
    r"(name|code|id)?"
)
_DITTO = re.compile(r"""(?i)-?(["\u201c-\u201e\u2033\u3003]+|''|ditto|dito|idem)-?""")


def is_species(header: str) -> bool:
    """Whether a header is a usual one for the name of the weed."""
    return bool(_SPECIES.fullmatch(bare(header)))


def check_species(codes: SurveyCodes) -> None:
    """Two weeds are never one population, whether or not they share quadrats."""
    table = codes.table
    for header in filter(is_species, codes.roles.free()):
        names = [n for n in read_names(table.cells(header)).names if not table.is_gap(n)]
        if len(names) > 1 and not all(map(numerals.marks, names)):
            raise InputError(
                f"{table.name} holds more than one {header}: {listing(names)}.",
                f"Choose one, as with where={{{header!r}: {names[0]!r}}}.",
            )


def check_other_states(codes: SurveyCodes) -> None:
    """Say so if further columns seem to hold states, such as those of a third year."""
    roles, table = codes.roles, codes.table
    stem = squash(split_header(roles["state"])[0]) or "state"
    named = [h for h in roles.free() if "state" in squash(h) or stem in squash(h)]
    states = {
        to_text(cell)
        for role in ("state", "next_state")
        if role in roles
        for cell in table.cells(roles[role]).cells
    }
    for header in roles.free():
        cells = table.cells(header).cells[: MOST_DENSITY_STATES + 1]
        texts = {to_text(cell) for cell in cells if not table.is_gap(cell)}
        alike = len(texts) > 2 and texts == {text for text in states if not table.is_gap(text)}
        if alike or (header in named and texts & states):
            codes.account.ignored.append(header)
    if ignored := codes.account.ignored:
        codes.account.assume(
            "state",
            f"The columns {listing(map(repr, ignored), EXAMPLES)} may hold states, but were not "
            "read as such. If they are other years of this weed, list every year's in order: "
            "columns={'state': [...], 'crop': [...]}.",
            serious="state" not in roles.given,
        )


def check_names(codes: SurveyCodes) -> None:
    """Point out farms or fields with similar names that never list one quadrat in one year."""
    farm, field = codes.farm, codes.field
    fields: dict[str, dict[str, None]] = defaultdict(dict)
    for row in firsts(codes.field_year):
        fields[farm.name(row)][field.name(row)] = None
    alike = [
        pair
        for name, own in fields.items()
        for pair in similar_names(list(own))
        if not _share_visits(codes, field, pair, farm.codes == farm.names.index(name), farm)
    ] + [
        pair
        for pair in similar_names(farm.names)
        if fields[pair[0]].keys() & fields[pair[1]]
        and not _share_visits(codes, farm, pair, True, field)
    ]
    if alike:
        shown = listing((f"{rare!r} and {usual!r}" for rare, usual in alike), EXAMPLES)
        what = "pairs of similar farm or field names, kept apart"
        codes.account.find("similar fields", what, len(alike), shown, "Correct any slip.")


def _share_visits(
    codes: SurveyCodes, labels: Labels, pair: tuple[str, str], among: Array | bool, other: Labels
) -> bool:
    """Whether two names have rows for one quadrat and year, and one name in `other`."""
    first, second = (among & (labels.codes == labels.names.index(name)) for name in pair)
    rows, quadrat = first | second, codes.quadrat or other
    visits = key(codes.year[rows], other.codes[rows], quadrat.codes[rows])
    return bool(np.isin(visits[first[rows]], visits[second[rows]]).any())


def check_dittos(codes: SurveyCodes) -> None:
    """A ditto mark would be read as a field or a crop of its own."""
    for role in filter(codes.roles.__contains__, ("farm", "field", "crop", "next_crop")):
        column = codes.table.cells(codes.roles[role])
        if marks := [cell for cell in column.cells if _DITTO.fullmatch(str(cell))]:
            complaint = f"a ditto mark is no name. Write the {role.replace('_', ' ')} in every row."
            raise codes.table.error(column.first(marks), codes.roles[role], complaint)


def note_untidiness(codes: SurveyCodes, first: Rows, second: Rows) -> None:
    """Record what is untidy about the transitions, from the rows of their two years."""
    field_year = codes.field_year[first]
    crop, next_crop = codes.crops[0].codes[first], codes.crops[-1].codes[second]
    parts = firsts(groups(field_year, crop, next_crop))  # Each field-year, once per pair of crops.
    _note_repeats(codes, first)
    _note_split_fields(codes, field_year[parts])
    _note_unseen_states(codes)
    _note_similar_crops(codes, np.append(crop[parts], next_crop[parts]))


def _note_repeats(codes: SurveyCodes, rows: Rows) -> None:
    again = np.zeros(0, dtype=int)
    if codes.quadrat is not None and codes.roles.layout == PAIRED:
        size, named = len(codes.quadrat.names), ~codes.quadrat.blank[rows]
        compact = code_type((int(codes.field_year.max()) + 1) * size)  # It sorts faster than `key`.
        keys = codes.field_year[rows].astype(compact) * size + codes.quadrat.codes[rows]
        again = repeats(keys if named.all() else keys[named]) // size
    what = "repeats of a quadrat in its field-year, all kept"
    codes.account.find("repeated quadrats", what, len(again), _field_years(codes, np.unique(again)))


def _note_unseen_states(codes: SurveyCodes) -> None:
    names, columns = enumerate(codes.coding.names), codes.coding.places
    unseen = [name for i, name in names if not any((column == i).any() for column in columns)]
    codes.account.find("states never seen", "states never seen", len(unseen), listing(unseen))


def _note_split_fields(codes: SurveyCodes, field_years: Array) -> None:
    split = np.unique(repeats(field_years))
    what, advice = "field-years split between crops", "Each part counts under its own crops."
    codes.account.find("split fields", what, len(split), _field_years(codes, split), advice)


def _note_similar_crops(codes: SurveyCodes, grown: Array) -> None:
    uses = np.bincount(grown)
    commonest_first = [codes.crops[0].names[i] for i in np.argsort(-uses, kind="stable") if uses[i]]
    alike = [f"{rare!r} and {usual!r}" for rare, usual in similar_names(commonest_first)]
    what, advice = "pairs of similar crop names, kept apart", "Merge any with aliases=."
    codes.account.find("similar crops", what, len(alike), listing(alike), advice)


def _field_years(codes: SurveyCodes, numbers: Array) -> str:
    """Some field-years in words."""

    def name(row: int) -> str:
        farm = f" on {codes.farm.name(row)}" if len(codes.farm.names) > 1 else ""
        return f"{codes.field.name(row)}{farm} in {codes.year[row]}"

    return listing(map(name, firsts(codes.field_year)[numbers]), EXAMPLES) if len(numbers) else ""
