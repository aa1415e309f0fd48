"""The zones, each with its area and its parents."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np
from psycopg import sql

from popsyn_db._db.queries import Connection, execute, table
from popsyn_db._findings import Findings
from popsyn_db._plan.ids import id_sql, match_ids, natural_order
from popsyn_db._plan.inputs import Inputs
from popsyn_db.core._problem import Ints


@dataclass(frozen=True)
class Level:
    """A way to group the zones: by themselves, by area or by a parent."""

    name: str
    ids: list[str]
    of_zone: Ints  # each zone's place in ids

    @classmethod
    def grouping(cls, name: str, id_of_zone: Sequence[str]) -> "Level":
        ids = sorted(set(id_of_zone), key=natural_order)
        place = {one: index for index, one in enumerate(ids)}
        return cls(name, ids, np.array([place[one] for one in id_of_zone], np.int64))

    def id_of(self, zone: int) -> str:
        return self.ids[self.of_zone[zone]]

    def parents_in(self, coarser: "Level") -> Ints | None:
        """Each geography's place in the coarser level, if each lies in just one there."""
        parent = np.zeros(len(self.ids), np.int64)
        parent[self.of_zone] = coarser.of_zone
        return parent if np.array_equal(parent[self.of_zone], coarser.of_zone) else None

    def describe(self, index: SupportsIndex) -> str:
        return f"{self.name} {self.ids[index]!r}"


@dataclass(frozen=True)
class Zones:
    file: str
    areas: Level
    levels: list[Level]  # the zones themselves, then each parent level

    @property
    def ids(self) -> list[str]:
        return self.levels[0].ids

    def level_number(self, name: str) -> int:
        return [level.name for level in self.levels].index(name)


def read_zones(conn: Connection, inputs: Inputs, findings: Findings) -> Zones:
    """In the order of their ids. A zone may have several rows, as in a crosswalk of finer ones."""
    spec, loaded = inputs.project.zones, inputs.tables["zones"]
    keys = {"id": spec.id, "area": spec.area}
    keys |= {f"parents.{name}": columns for name, columns in spec.parents.items()}
    names = ["zone", "area", *spec.parents]
    ids = [id_sql(named, loaded.columns, loaded.label, f"zones.{k}") for k, named in keys.items()]
    rows = execute(
        conn, "plan.rows", values=sql.SQL(", ").join(ids), table=table(loaded.table)
    ).fetchall()

    first: dict[str, tuple[int, list[str]]] = {}
    blanks, conflicts = [], []
    for line, values in rows:
        if None in values:
            blanks.append(f"row {line} has no {names[values.index(None)]}")
            continue
        first_line, known = first.setdefault(values[0], (line, values))
        conflicts += [
            f"zone {values[0]!r} has {name} {one!r} in row {first_line} and {other!r} in row {line}"
            for name, one, other in zip(names, known, values, strict=True)
            if one != other
        ]
    mend = "Fill them in, or remove the rows."
    findings.add("error", "ids", f"{loaded.label}: ids are missing. {mend}", len(blanks), blanks)
    findings.add(
        "error",
        "nesting",
        f"{loaded.label}: a zone must lie in one area and in one parent of each level. Mend the "
        "rows or, if zone ids are unique only within a parent, list both columns in zones.id.",
        len(conflicts),
        conflicts,
    )
    if not first:
        findings.add("error", "ids", f"{loaded.label} lists no zones. Add a row for each.")
        findings.stop_at_errors()
    ordered = sorted(first, key=natural_order)
    columns = list(zip(*(first[zone][1] for zone in ordered), strict=True))
    areas, *parents = map(Level.grouping, names[1:], columns[1:])
    return Zones(loaded.label, areas, [Level("zone", ordered, np.arange(len(ordered))), *parents])


def match_areas(
    zones: Zones, sample_areas: list[str], sample_file: str, findings: Findings
) -> list[str]:
    """Each of the zones' areas as the sample writes it, or unchanged if the sample lacks it."""
    matches = match_ids(zones.areas.ids, sample_areas, (zones.file, sample_file), findings)
    return [matches.get(area, area) for area in zones.areas.ids]
