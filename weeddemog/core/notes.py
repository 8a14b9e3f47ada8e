"""Words for users, which also tell code what they are."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any


class Note(str):
    """A `fact`, followed by any `advice`. To users it is a string.

    Code picks notes by `topic` (its kind), by what they are `about` (such as pairs of crops), and
    by whether they are `serious`, which those raised as warnings are: never by their wording.
    """

    fact: str
    advice: str
    topic: str
    about: frozenset[Hashable]
    serious: bool
    _naming: tuple[Mapping[Any, str], Callable[[list[str]], str]] | None = None

    def __new__(
        cls,
        fact: str,
        advice: str = "",
        topic: str = "",
        about: Iterable[Hashable] = (),
        serious: bool = False,
    ) -> Note:
        note = super().__new__(cls, f"{fact} {advice}" if advice else fact)
        note.fact, note.advice, note.topic = str(fact), advice, topic
        note.about, note.serious = frozenset(about), serious
        return note

    @classmethod
    def of(cls, text: str) -> Note:
        """`text` as a note, if it is not one already."""
        return text if isinstance(text, Note) else cls(text)

    @classmethod
    def naming(
        cls, names: Mapping[Any, str], words: Callable[[list[str]], str], topic: str
    ) -> Note:
        """A note about the keys of `names`, whose `words` can be said of any part of them."""
        note = cls(words(list(names.values())), topic=topic, about=names)
        note._naming = names, words
        return note

    def narrowed_to(self, used: Set[Hashable]) -> Note:
        """The note without the names of what is not `used`."""
        if self._naming is None:
            return self
        names, words = self._naming
        return self.naming({key: names[key] for key in names if key in used}, words, self.topic)


def relevant(notes: Iterable[Note], used: Set[Hashable]) -> list[Note]:
    """The notes about anything that is `used`, each narrowed to that."""
    return [note.narrowed_to(used) for note in notes if note.about & used]


def merged(notes: Iterable[Note]) -> list[Note]:
    """The notes, with the narrowed parts of any one put together again."""
    found: dict[object, Note] = {}
    named: dict[object, dict[Any, str]] = {}
    for note in notes:
        if note._naming is None:
            found[note] = note
        else:
            names, words = note._naming
            named[words] = {**named.get(words, {}), **names}
            found[words] = Note.naming(named[words], words, note.topic)
    return list(found.values())


class Label(str):
    """A quantity in words, such as `long-run seeds (per m²)`. `plain` is that without the unit."""

    name: str
    plain: str

    def __new__(cls, name: str, unit: str = "", before: str = "") -> Label:
        label = super().__new__(cls, f"{before}{name} ({unit})" if unit else before + name)
        label.name, label.plain = name, before + name
        return label
