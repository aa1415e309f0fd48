"""Choosing the controls that the tables and the sample allow."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from popsyn_db._starting.acs import layouts
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.files import source_keys
from popsyn_db._starting.acs.margins import margins_of
from popsyn_db._starting.acs.pums import Pums
from popsyn_db._starting.acs.sample import derived_names
from popsyn_db._starting.acs.tables import LEVELS, Table
from popsyn_db._starting.drafting import listed

TABLES_URL = "https://data.census.gov/table"

# Scaling mends the number of persons in a zone with a dormitory, but not their ages.
_SCALED_IMPORTANCE, _UNSCALED_IMPORTANCE = 0.5, 0.01
# Within its margin, the total of persons would give way to tables that count the dormitory too.
_PERSONS_IMPORTANCE = 10

_SMOOTH = "smooth = true  # shrinks each zone's noisy counts towards what its PUMA suggests"

_Lines = Sequence[tuple[str, int]]


@dataclass
class Control:
    """A control of the project, with the ACS table that gives its numbers."""

    table: Table
    of: str
    about: str
    keys: dict[str, Any]  # `total` or the categories
    also_uses: list[Table] = field(default_factory=list)
    importance: float | None = None


def choose_controls(
    tables: Sequence[Table], zones: Table, pums: Pums, draft: Draft
) -> dict[str, Control]:
    """Choose the controls, by name. `tables` are at the zones' level or above, finest first."""
    about = "Each zone gets exactly this many households."
    controls = {"households": Control(zones, "households", about, {"total": total_of(zones)})}
    controls |= _categories(tables, pums, draft)
    of_persons = [control for control in controls.values() if control.of == "persons"]
    # A total at a coarser level would give way to the unscaled numbers below it.
    finest = max((control.table.level for control in of_persons), default=0)
    about = "The persons who live in households."
    fine = [table for table in tables if table.level >= finest]
    persons = _population(fine, layouts.IN_HOUSEHOLDS, layouts.IN_GROUP_QUARTERS, "persons", about)
    if persons and pums.persons:
        controls["persons"] = persons
    if of_persons:
        _allow_for_residents(of_persons, persons, LEVELS[finest], draft)

    about = "Each zone gets exactly this many residents of group quarters."
    fine = [table for table in tables if table.level == zones.level]
    residents = _population(
        fine, layouts.IN_GROUP_QUARTERS, layouts.IN_HOUSEHOLDS, "group_quarters", about
    )
    if residents and pums.households and pums.persons and pums.has_residents():
        controls["group_quarters"] = residents
    elif residents:
        draft.left_out.append("Group quarters: the sample lacks their records or their persons.")
    else:
        draft.wanted.append(
            f"Group quarters, which need B26001, B09019, or B11002 in one file with B01001, by "
            f"{LEVELS[zones.level]}: {TABLES_URL}"
        )
    return controls


def total_of(table: Table) -> str | None:
    """Write the expression for the table's number of households; None if it counts none."""
    for layout in layouts.LAYOUTS:
        if (layout.table, layout.of) == (table.name, "households"):
            lines = [line for _, cell_lines in layout.cells.values() for line in cell_lines]
            if 1 in table.lines or table.lines.keys() >= set(lines):
                return table.lines.get(1) or _sum(table, lines)
    return None


def _sum(table: Table, lines: Sequence[int]) -> str:
    return " + ".join(table.lines[line] for line in lines)


def _categories(tables: Sequence[Table], pums: Pums, draft: Draft) -> dict[str, Control]:
    """Make each control with categories from the finest table that can give it."""
    controls: dict[str, Control] = {}
    names = derived_names(pums)
    offers = [
        (table, layout)
        for layout in layouts.LAYOUTS
        for table in tables
        if table.name == layout.table
    ]
    for table, layout in sorted(offers, key=lambda offer: -offer[0].level):
        if layout.control in controls:
            continue
        what = f"{table.name} ({layout.title})"
        lines = {line for _, cell_lines in layout.cells.values() for line in cell_lines}
        absent = [column for column in layout.needs if not pums.has(column)]
        if lost := sorted(lines - table.lines.keys()):
            draft.left_out.append(f"{what}: the file lacks lines {listed(map(str, lost))}.")
        elif absent and pums.households:
            draft.left_out.append(f"{what}: the sample lacks {' and '.join(absent)}.")
        else:
            keys = {
                f"categories.{label}": {
                    "where": where.format(**names),
                    "target": _sum(table, cell_lines),
                }
                for label, (where, cell_lines) in layout.cells.items()
            }
            about = f"{table.name}: {layout.title}, by {LEVELS[table.level]}."
            controls[layout.control] = Control(table, layout.of, about, keys)
    offered = {layout.control for _, layout in offers}
    first = {layout.control: layout for layout in reversed(layouts.LAYOUTS)}
    if wanted := sorted(
        f"{layout.table} ({layout.title})" for name, layout in first.items() if name not in offered
    ):
        draft.wanted.append(f"{', '.join(wanted)}: {TABLES_URL}")
    return controls


def _population(
    tables: Sequence[Table], lines_of_total: _Lines, others: _Lines, of: str, about: str
) -> Control | None:
    """Make a total from one of its own lines, or else as everyone less one of `others`."""

    def having(lines: _Lines) -> list[tuple[Table, str]]:
        return [
            (t, t.lines[n]) for t in tables for name, n in lines if t.name == name and n in t.lines
        ]

    for table, header in having(lines_of_total):
        return Control(table, of, about, {"total": header})
    for table, rest in having(others):
        for whole, everyone in having(layouts.EVERYONE):
            if (whole.files, whole.geography) == (table.files, table.geography):
                return Control(table, of, about, {"total": f"{everyone} - {rest}"}, [whole])
    return None


def _allow_for_residents(
    controls: list[Control], total: Control | None, level: str, draft: Draft
) -> None:
    """Lower the importance of the person controls, as their tables count group quarters too."""
    note = f"Group quarters are counted in {' and '.join(c.table.name for c in controls)}"
    if total:
        note += (
            f", so a run scales those numbers to the persons in households ({total.table.name}), "
            "and warns where no margin of error explains the gap."
        )
    else:
        note += (
            ", which would overfill the households, so those controls have a low importance. "
            f"With B11002 by {level}, they can be scaled to the persons in households."
        )
        draft.top["method"] = "entropy"  # which lets an unimportant control give way
        draft.wanted.append(f"B11002 (persons in households) by {level}: {TABLES_URL}")
    draft.chosen.append(note)
    importance = _SCALED_IMPORTANCE if total else _UNSCALED_IMPORTANCE
    for control in controls:
        control.importance, control.about = importance, f"{control.about} {note}"


def _is_small_rest(control: Control) -> bool:
    """Whether the control is everyone less those in households.

    The two estimates err alike, so their margins would make that of the difference far too wide.
    """
    return control.of == "group_quarters" and bool(control.also_uses)


def _source_of(control: Control) -> tuple[Any, ...]:
    return control.table.files, control.table.geography, _is_small_rest(control)


def add_controls(controls: dict[str, Control], zones: Table, draft: Draft) -> None:
    """Add the controls to the draft, with marginals for each file that they use."""
    sources: dict[Any, str] = {}
    with_margins: list[str] = []
    for control in controls.values():
        table = control.table
        if _source_of(control) in sources:
            continue
        level = None if table.level == zones.level else LEVELS[table.level]
        name = table.name + (f"_{level}" if level else "") + "_exact" * _is_small_rest(control)
        sources[_source_of(control)] = name
        file, geoid = table.files[0], table.geography.geoid
        keys = source_keys(table.files) | {"level": level}
        if geoid not in file.headers.values():
            keys[f"columns.{file.unused('geoid')}"] = geoid
            geoid = file.unused("geoid")
        keys |= {"id": geoid, "where": table.geography.where}
        if file.variables:
            keys |= {"category": file.headers["VARIABLE"], "count": file.headers["ESTIMATE"]}
        together = [c.table for c in controls.values() if c.table.files == table.files]
        hint = ""
        if margins := None if _is_small_rest(control) else margins_of(together):
            hint = "" if with_margins else _SMOOTH
            with_margins += [one.name for one in together]
        draft.add(f"marginals.{name}", keys | {"margins": margins}, hint=hint)
    for name, control in controls.items():
        table = control.table
        source = sources[_source_of(control)]
        keys = {"from": source, "of": control.of, "importance": control.importance}
        if name == "persons" and table.name in with_margins:
            keys["importance"] = _PERSONS_IMPORTANCE
        draft.add(f"controls.{name}", keys | control.keys, control.about)
    made = (f"{name} ({c.table.name} by {LEVELS[c.table.level]})" for name, c in controls.items())
    draft.chosen.append(f"Controls: {', '.join(made)}.")
    if with_margins:
        names = ", ".join(dict.fromkeys(with_margins))
        draft.chosen.append(f"The margins of error of {names} say how far each cell may give way.")
