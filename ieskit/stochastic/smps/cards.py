"""The lines of MPS and SMPS files, each with its section."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ieskit.errors import InputError

INFINITY = 1e20
NOT_READ = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION"), "quadratic terms and cones"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("INDICATORS", "GENCONS", "PWLOBJ", "LAZYCONS", "USERCUTS"), "a solver's own extensions"),
    **dict.fromkeys(("CHANCE", "ICC", "ROBUST", "SIMPLE", "PLINQUAD", "LINTR", "DISTRIB", "NODES"), "such random data"),
}


class Card(NamedTuple):
    section: list[str]  # the words of its header, in capitals
    words: list[str]
    place: str

    def number(self, word: str) -> float:
        try:
            value = float(word.lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise self.error(f'"{word}" is not a number.')
        return math.copysign(math.inf, value) if abs(value) >= INFINITY else value

    def error(self, text: str) -> InputError:
        return InputError(f"{self.place}: {text}")


def cards(text: str, label: str, sections: Collection[str], with_value: Collection[str] = ()) -> Iterator[Card]:
    """The lines of data. The headers `with_value` may have theirs on the same line."""
    section = [""]
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.split()) or line.startswith("*"):
            continue
        head = words[0].upper()
        place = f"{label}, row {number}"
        is_flush = not line[0].isspace()
        if head == "ENDATA" and len(words) == 1:
            return
        if is_flush and head in NOT_READ and len(words) <= 2:
            raise InputError(f"{place}: the section {head} is not read, as ieskit takes no {NOT_READ[head]}.")
        # Data that is not indented may begin with a section's name, as in "RHS demand 4".
        if is_flush and head in sections and (head != section[0] or head not in ("RHS", "RANGES")):
            section = [word.upper() for word in words]
            if head in with_value and len(words) > 1:
                yield Card(section, words[1:], place)
        else:
            yield Card(section, words, place)
    raise InputError(f"{label}: it has no ENDATA. Is the file cut short?")
