"""The rules that relate one key of a project file to others."""

import re
from collections.abc import Iterator
from typing import Any

from popsyn_db._project.messages import (
    BACKSLASH_HINT,
    NO_KEYS,
    Key,
    Mistake,
    Toml,
    nearest,
    unknown_key,
)
from popsyn_db._project.model import MAX_CELLS, MAX_CONTROLS

_FORMS = ("total", "categories", "by")


def across_keys(document: Toml) -> Iterator[Mistake]:
    """Find the keys that disagree.

    The rules read the bare TOML, so that their mistakes are listed along with pydantic's.
    """
    # The model also takes its fields' own names, which are no keys of the file.
    yield from (unknown_key((key,)) for key in NO_KEYS if key in document)
    yield from _escapes((), document)
    yield from _widths(document)
    yield from _sample_tables(document)
    yield from _cell_tables(document)
    yield from _layouts(document)
    yield from _conditionals(document)
    yield from _variables(document)
    levels = ["zone", *_table(_table(document, "zones"), "parents")]
    for name, marginals in _tables(document, "marginals"):
        level = marginals.get("level")
        if isinstance(level, str) and level not in levels:
            mend = nearest(level, levels, "The levels are")
            yield ("marginals", name, "level"), f"{level!r} is not in zones.parents. {mend}"
    controls = dict(_tables(document, "controls"))
    for table in ("controls", "validation"):
        for name, control in _tables(document, table):
            for key, message in (*_form(control), *_references(control, document)):
                yield (table, name, *key), message
            if control.get("scales_zones") and (
                table != "controls" or _of_zones(control, document)
            ):
                yield (table, name, "scales_zones"), "goes only with a control of a parent level"
    judged = [*controls, *_table(document, "validation")]
    for name in _table(_table(document, "accept"), "controls").keys() - set(judged):
        mend = nearest(name, judged, "There are")
        yield ("accept", "controls", name), f"is no control or validation table. {mend}"
    if len(controls) > MAX_CONTROLS:
        yield ("controls",), f"there are {len(controls):,}, and the limit is {MAX_CONTROLS:,}"
    cells = sum(len(_table(control, "categories")) or 1 for control in controls.values())
    if cells > MAX_CELLS:
        yield ("controls",), f"they have {cells:,} cells, and the limit is {MAX_CELLS:,}"


def _form(control: Toml) -> Iterator[Mistake]:
    """Check that a control has exactly one form, and only the keys that go with it."""
    forms = [form for form in _FORMS if form in control]
    if not forms:
        yield (), "needs one of `total`, `categories` and `by`"
    elif len(forms) > 1:
        yield (), f"has `{'` and `'.join(forms)}`. Keep one, or make a control of each"
    for key, form in (("sum", "total"), ("prefix", "by")):
        if key in control and form not in control:
            yield (key,), f"goes only with `{form}`"


def _references(control: Toml, document: Toml) -> Iterator[Mistake]:
    """Check that the tables which a control names exist."""
    if control.get("of") == "persons" and "persons" not in document:
        yield ("of",), "counts persons, so the project needs a [persons] table"
    for table in ("households", "group_quarters"):
        if control.get("of") == table and table not in document:
            yield ("of",), f"counts {table}, so the project needs a [{table}] table"
    if "source" in control:
        yield ("source",), "is not a key. Did you mean 'from'?"
    names, source = whole_marginals(document), control.get("from")
    if source is None and len(names) > 1:
        yield ("from",), f"is missing. Name one of the marginals tables: {', '.join(names)}"
    elif isinstance(source, str) and names and source not in names:
        yield ("from",), f"there is no [marginals.{source}]. {nearest(source, names, 'There are')}"


def _of_zones(control: Toml, document: Toml) -> bool:
    """Whether the control's marginals are at the level of the zones."""
    source = control.get("from") or next(iter(whole_marginals(document)), "")
    return bool(_table(_table(document, "marginals"), str(source)).get("level", "zone") == "zone")


def whole_marginals(document: Toml) -> list[str]:
    """Name the marginals that controls may use: all that do not override others."""
    return [name for name, table in _tables(document, "marginals") if "overrides" not in table]


def _widths(document: Toml) -> Iterator[Mistake]:
    """Check that the sample and the zones name their area by as many columns."""
    samples = [next((table for table in ("households", "persons") if table in document), "")]
    samples += ["group_quarters"] if _has_own_rows(_table(document, "group_quarters")) else []
    zones = _width(document, "zones", "area")
    for table in samples if "zones" in document else ():
        width = _width(document, table, "area")
        if width == 0 and zones and table:
            yield (table, "area"), "is missing, though zones.area is given. Give both or neither"
        elif zones == 0 and width:
            yield (
                ("zones", "area"),
                f"is missing, though {table}.area is given. Give both or neither",
            )
        elif width and width != zones:
            yield (
                ("zones", "area"),
                f"must list as many columns as {table}.area ({width}), and lists {zones}",
            )


def _conditionals(document: Toml) -> Iterator[Mistake]:
    """Check the keys of each conditional table."""
    zones, conditionals = _table(document, "zones"), _tables(document, "conditionals")
    levels = ["zone", *(["area"] if "area" in zones else []), *_table(zones, "parents")]
    for name, table in conditionals:
        key = "conditionals", name
        if ("probability" in table) == ("count" in table):
            yield key, "needs either `probability` or `count`, to name its column of numbers"
        if "totals" in table:
            yield (*key, "totals"), "is not a key here. Leave rows of sums out by `where`"
        if "level" in table and "id" not in table:
            yield (*key, "id"), "is missing. With `level`, it names the column of the places' ids"
        if isinstance(level := table.get("level"), str) and level not in levels:
            yield (
                (*key, "level"),
                f"cannot be {level!r}. {nearest(level, levels, 'The levels are')}",
            )
        if f"conditionals.{name}" in _table(document, "controls"):
            yield (
                ("controls", f"conditionals.{name}"),
                "is the name of a variable's cells. Rename it",
            )
    if conditionals and _table(document, "options").get("sampler") == "metropolis":
        yield ("options", "sampler"), "[conditionals] are sampled by gibbs alone. Remove it"


def _variables(document: Toml) -> Iterator[Mistake]:
    """Check that each variable which the chains need has a conditional table."""
    conditionals = dict(_tables(document, "conditionals"))
    needed: list[tuple[Key, str]] = []
    for name, table in conditionals.items():
        for given in _names(table, "given"):
            needed.append((("conditionals", name, "given"), given))
            if given == name:
                yield ("conditionals", name, "given"), "must not list the table's own variable"
    for key in ("households", "persons") if conditionals else ():
        cells = _table(document, key)
        listed = [name for name in _table(cells, "values") if name not in _names(cells, "area")]
        needed += [((key, "values"), name) for name in listed]
    for place, name in needed:
        if name not in conditionals:
            yield place, f"{name!r} has no conditional table. Add [conditionals.{name}]"


def _names(table: Toml, key: str) -> list[str]:
    """List the columns that a key names, whether it has one or a list."""
    names = table.get(key)
    return [
        name for name in (names if isinstance(names, list) else [names]) if isinstance(name, str)
    ]


def _layouts(document: Toml) -> Iterator[Mistake]:
    """Check the keys of overrides, long tables and lookups."""
    whole = whole_marginals(document)
    for name, marginals in _tables(document, "marginals"):
        if isinstance(other := marginals.get("overrides"), str) and other not in whole:
            mend = nearest(other, whole, "These can be overridden")
            yield ("marginals", name, "overrides"), f"cannot be {other!r}. {mend}"
        if marginals.keys() & {"category", "count"}:
            for key in ("id", "category", "count"):
                if key not in marginals:
                    mend = "A long table needs `id`, `category` and `count`"
                    yield ("marginals", name, key), f"is missing. {mend}"
    lookups = _table(_table(document, "zones"), "lookups")
    for name in lookups:
        on, ids = _width(lookups, name, "on"), _width(lookups, name, "id")
        if on and ids and on != ids:
            yield (
                ("zones", "lookups", name, "on"),
                f"must list as many columns as its `id` ({ids}), and lists {on}. "
                "Cut the parts out of one column with substr, under zones.columns",
            )


def _has_own_rows(table: Toml) -> bool:
    return "file" in table or "table" in table


def _sample_tables(document: Toml) -> Iterator[Mistake]:
    """Check the keys that go with households, with persons alone, and with group quarters."""
    persons, residents = _table(document, "persons"), _table(document, "group_quarters")
    if "households" not in document:
        if not persons or "household" in persons or "group_quarters" in document:
            yield ("households",), "is missing"
    elif "persons" in document:
        if "household" not in persons:
            yield ("persons", "household"), "is missing"
        for key in persons.keys() & {"id", "weight", "area", "totals"}:
            yield ("persons", key), "is for a sample of persons alone. Those of [households] apply"
    elif "sums" in _table(document, "households"):
        yield ("households", "sums"), "adds up persons, so the project needs a [persons] table"
    if "group_quarters" not in document:
        return
    if not _has_own_rows(residents):
        if "where" not in residents:
            yield ("group_quarters",), "needs a `file`, or a `where` that picks rows of households"
        for key in residents.keys() & {"id", "area", "columns", "totals", "persons"}:
            yield ("group_quarters", key), "goes only with `file`. Those of [households] apply"
    if all(control.get("of") != "group_quarters" for _, control in _tables(document, "controls")):
        yield ("group_quarters",), 'needs a control with of = "group_quarters" for its totals'


def _cell_tables(document: Toml) -> Iterator[Mistake]:
    """Check the keys of a table of counts that stands in place of a sample."""
    households = document.get("households")
    if isinstance(households, dict) and not households.keys() & {"id", "count", "values"}:
        yield ("households", "id"), "is missing"
    for name in ("households", "persons"):
        keys = _table(document, name).keys()
        for form, others in (("count", {"weight"}), ("values", {"file", "table", "count"})):
            if form in keys and document.keys() >= {"households", "persons"}:
                mend = "Keep either [households] or [persons]"
                yield (name, form), f"a table cannot say who lives with whom. {mend}"
            for other in sorted(keys & others) if form in keys else ():
                yield (name,), f"has both `{form}` and `{other}`. Keep one"


def _width(document: Toml, table: str, key: str) -> int:
    """Count the columns that a key names."""
    columns = _table(document, table).get(key, [])
    return len(columns) if isinstance(columns, list) else 1


def _escapes(key: Key, value: Any) -> Iterator[Mistake]:
    r"""Find what TOML's escapes let in: the line break in "data\new.csv", and NUL."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _escapes(key, name) if "\0" in name else _escapes((*key, name), item)
    elif isinstance(value, list):
        for item in value:
            yield from _escapes(key, item)
    elif isinstance(value, str):
        if "\0" in value:
            yield key, "holds a NUL character, which PostgreSQL cannot store"
        elif key[-1] == "file" and re.search(r"[\b\t\n\f\r]", value):
            yield key, f"{value!r} holds a control character. {BACKSLASH_HINT}"


def _table(parent: Toml, key: str) -> Toml:
    """Get the table under `key`; an empty one if there is none or it is no table."""
    return value if isinstance(value := parent.get(key), dict) else {}


def _tables(parent: Toml, key: str) -> list[tuple[str, Toml]]:
    return [(name, table) for name, table in _table(parent, key).items() if isinstance(table, dict)]
