"""What a model may be fitted to, if it is to be tested on one part of the reference cases.

SCOP's folds are dealt into parts. A protein case goes with the fold of its nearest SCOP domain; any other is dealt by
the name of its family. Holding out a part removes its cases and its folds, whatever is homologous to one of those, and
the whole superfamily of any other SCOP domain that is homologous to one of its cases.
"""

from __future__ import annotations

import json
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from training.structures import scop_fold

HOMOLOGUES = "homologues.json"


def _dealt(name: str, parts: int) -> int:
    return zlib.crc32(name.encode()) % parts


def part_of_class(scop: str, parts: int) -> int:
    return _dealt(scop_fold(scop), parts)


def superfamily_of(scop: str) -> str:
    return scop.rpartition(".")[0]


@dataclass(frozen=True)
class HoldOut:
    """Things are named as in `homologues`. Part `parts` does not exist, so it holds out nothing."""

    held: int
    parts: int
    scop: dict[str, str]  # the classification of each domain
    hits: dict[str, list[str]]  # best first

    @classmethod
    def read(cls, path: Path, held: int, parts: int) -> HoldOut:
        """From the file of what `find_homologues` gave."""
        return cls(held, parts, **json.loads(path.read_text()))

    def __str__(self) -> str:
        return f"{self.held}/{self.parts}"

    @property
    def is_partial(self) -> bool:
        return self.held < self.parts

    def part_of(self, name: str) -> int:
        domains = (self.scop[one] for one in [name, *self.hits.get(name, [])] if one in self.scop)
        if nearest := next(domains, None):
            return part_of_class(nearest, self.parts)
        # RF00003_0 and RF00003_1 are of one family, and so are RV911_BOX034 and RV913_BOX034.
        family = re.search(r"RF\d+|BOX\d+|PF\d+", name)
        return _dealt(family[0] if family else name.partition("/")[2], self.parts)

    def _is_tested(self, name: str) -> bool:
        return not name.startswith(("chain/", "pfam/")) and self.part_of(name) == self.held

    @cached_property
    def _near_cases(self) -> set[str]:
        return {target for query, targets in self.hits.items() if self._is_tested(query) for target in targets}

    @cached_property
    def _near_superfamilies(self) -> set[str]:
        return {superfamily_of(self.scop[name]) for name in self._near_cases if name in self.scop}

    def allows(self, name: str) -> bool:
        if name in self.scop and superfamily_of(self.scop[name]) in self._near_superfamilies:
            return False
        return name not in self._near_cases and not any(map(self._is_tested, [name, *self.hits.get(name, [])]))
