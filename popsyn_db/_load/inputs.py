"""Loading every table that a project names, with its ids and labels kept as text."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import psycopg

from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import FaultyInputs, Findings
from popsyn_db._common.progress import tracking
from popsyn_db._facts.tables import Loaded
from popsyn_db._load.geography.overlay import load_overlay
from popsyn_db._load.label_columns import (
    columns_of_labels,
    columns_with_na,
    foreign_names,
)
from popsyn_db._load.made_tables import load_values
from popsyn_db._load.marginals.tables import MarginalTable, open_marginals
from popsyn_db._load.rows.column_uses import columns_behind, id_text_columns
from popsyn_db._load.sizes import text_bytes
from popsyn_db._project import model
from popsyn_db._project.for_stages import Settings, Specs
from popsyn_db._project.source import Source
from popsyn_db._readers.table import load_table
from popsyn_db._readers.usage import Usage
from popsyn_db._store.crew import Crew
from popsyn_db._store.queries import Connection


class _Tables(dict[str, Loaded]):
    """The loaded tables by key. Asking for one that could not be loaded ends the step that asks."""

    def __missing__(self, key: str) -> Loaded:
        # The reason is among the findings already.
        raise FaultyInputs([])


@dataclass(frozen=True)
class Inputs:
    """The project's tables as they were loaded, before anything is made of them."""

    specs: Specs
    settings: Settings
    tables: dict[str, Loaded]  # by their key in the project file, such as marginals.census
    marginals: dict[str, MarginalTable]  # by the same keys: those that controls use, unless faulty
    crew: Crew

    @property
    def conn(self) -> Connection:
        return self.crew.conn

    def is_one_file(self, key: str, other: str) -> bool:
        """Whether two tables were read from the same rows."""
        one, two = self.tables[key], self.tables[other]
        headers = [[column.header for column in table.columns] for table in (one, two)]
        return (one.sha256, one.rows, headers[0]) == (two.sha256, two.rows, headers[1]) and (
            self._source(key).sheet == self._source(other).sheet
        )

    def _source(self, key: str) -> Source:
        return next(source for own, source, _ in _sources(self.specs) if own == key)

    def file_of(self, of: str) -> str:
        """Name the file that has the households, the persons or the group quarters."""
        return self.tables[next(k for k in (of, "households", "persons") if k in self.tables)].label


def input_sizes(conn: Connection, specs: Specs) -> dict[str, float]:
    """Estimate the bytes of each of the project's tables as text, by its key."""
    return {key: text_bytes(conn, source, specs.folder) for key, source, _ in _sources(specs)}


def load_inputs(crew: Crew, specs: Specs, settings: Settings, findings: Findings) -> Inputs:
    """Load each table. A faulty one is reported and left out, and the others go on."""
    tables, marginals = _Tables(), dict[str, MarginalTable]()
    sizes, listed = input_sizes(crew.conn, specs), [*_sources(specs)]

    def load(key: str, source: Source, ids: _Ids, conn: Connection) -> Findings:
        found = Findings()
        with progress.part(sizes[key]), found.catching("files"):
            tables[key] = _load(conn, specs, key, source, ids, marginals)
            for note in tables[key].notes:
                found.add("note", "files", note)
            if isinstance(source, model.Marginals) and _is_used(specs, key):
                marginals[key] = _open(crew.conn, specs, key, source, tables[key], found)
        return found

    with tracking("Loading the files", sum(sizes.values())) as progress:
        # The sample's files need the marginals' labels. They are the large ones, and go together.
        small = [one for one in listed if not isinstance(one[1], model.Records)]
        large = [one for one in listed if isinstance(one[1], model.Records)]
        found = [load(*one, crew.conn) for one in small]
        found += crew.do([partial(load, *one) for one in large])
    findings.extend(finding for own in found for finding in own.as_found())
    with findings.catching("files"):
        _refuse_torn(crew.conn, [(s.table, tables[k]) for k, s, _ in listed if s.table])
    in_order = _Tables({key: tables[key] for key, _, _ in listed if key in tables})
    return Inputs(specs, settings, in_order, marginals, crew)


def _is_used(specs: Specs, key: str) -> bool:
    controls = (*specs.controls.values(), *specs.validation.values())
    return any(key == f"marginals.{control.source}" for control in controls)


def _open(
    conn: Connection,
    specs: Specs,
    key: str,
    source: model.Marginals,
    loaded: Loaded,
    findings: Findings,
) -> MarginalTable:
    # A table without ids is paired with the zones by order. Its last row of sums is no zone even
    # if [zones] has totals = [], unless it is the zones' own file.
    drops = specs.zones.totals != () or not (source.id or source.file == specs.zones.file)
    return open_marginals(conn, source, loaded, key, findings, drops_named_totals=drops)


def _refuse_torn(conn: Connection, read: list[tuple[str, Loaded]]) -> None:
    """Refuse database tables that changed while they were read, since each is read on its own."""
    for name, loaded in read if len(read) > 1 else ():
        from popsyn_db._readers.formats.database import find_table

        if find_table(conn, name).digest() != loaded.sha256:
            raise InputError(f"{name} changed while the inputs were being read. Try again.")


@dataclass(frozen=True)
class _Ids:
    """The keys of one table that name id columns. Those columns are loaded as text."""

    key: str
    spec: model.Table
    columns: dict[str, tuple[str, ...]]

    def asked_of(self, key: str, source: Source, headers: set[str]) -> dict[str, str]:
        """Map each id column of the table at `key` to the project key that names it.

        `headers` are in lower case, and empty until the table has been loaded once.
        """
        named = id_text_columns(self.columns, self.spec.columns, headers)
        named = {name: f"{self.key}.{own}" if own else self.key for name, own in named.items()}
        if isinstance(self.spec, model.Households):
            sums = {name.casefold() for name in self.spec.sums}
            return {name: by for name, by in named.items() if name.casefold() not in sums}
        if not isinstance(self.spec, model.Zones) or not self.spec.lookups:
            return named
        # With lookups, only the headers tell which table has a column.
        prefix = key.removeprefix("zones.lookups.").casefold() + "_"
        found = dict.fromkeys(source.id, f"{key}.id") if isinstance(source, model.Lookup) else {}
        for name, by in named.items():
            for header in (name, name.casefold().removeprefix(prefix)):
                if header.strip().casefold() in headers:
                    found.setdefault(header, by)
                    break
        return found


def _load(
    conn: Connection,
    specs: Specs,
    key: str,
    source: Source,
    ids: _Ids,
    marginals: dict[str, MarginalTable],
) -> Loaded:
    """Load one table, and load it again if it shows that more of its columns must stay text."""
    if isinstance(source, model.SampleTable) and source.values:
        with conn.transaction():
            return load_values(conn, source, key)
    if isinstance(source, model.Crosswalk) and source.boundaries:
        with conn.transaction():
            return load_overlay(conn, source, specs.zones, specs.folder, key)
    controls = (*specs.controls.values(), *specs.validation.values())
    usage = Usage(
        is_zones=key.startswith("zones"),
        has_sums=any(one.sum and ids.key == f"marginals.{one.source}" for one in controls),
        has_margins=isinstance(ids.spec, model.Marginals) and ids.spec.margins is not None,
        weights=_weights(source),
        names=foreign_names(specs, ids.key, ids.spec),
    )
    load = partial(load_table, conn, source, specs.folder, is_counts=key.startswith("marginals."))
    asked = ids.asked_of(key, source, set())
    with conn.transaction():
        loaded = load(ids=asked, usage=usage)
        needed = ids.asked_of(key, source, {column.header.casefold() for column in loaded.columns})
        as_written = columns_of_labels(specs, ids.key, ids.spec, loaded, marginals)
        with_na = columns_with_na(specs, ids.key, ids.spec, loaded, marginals)
        if needed.keys() != asked.keys():
            raise psycopg.Rollback
        if not as_written and not with_na:
            return loaded
    with conn.transaction():
        usage = replace(usage, as_written=(*as_written, *with_na), with_na=with_na)
        return load(ids=needed, usage=usage)


def _weights(source: Source) -> tuple[str, ...]:
    """The columns, in lower case, that a sample's weights or counts are made from."""
    if not isinstance(source, model.Records):
        return ()
    named = filter(None, (source.weight, getattr(source, "count", None)))
    return tuple(sorted(columns_behind(named, source.columns, ())))


def _sources(specs: Specs) -> Iterator[tuple[str, Source, _Ids]]:
    """List the project's tables, the small ones first.

    Faults in small tables show soonest, and loading the sample needs the marginals' labels.
    """
    zones = specs.zones
    columns = zone_keys(zones) | {f"lookups.{n}.on": one.on for n, one in zones.lookups.items()}
    yield "zones", zones, _Ids("zones", zones, columns)
    for name, lookup in zones.lookups.items():
        yield f"zones.lookups.{name}", lookup, _Ids("zones", zones, columns)
    tables: dict[str, model.Table | None] = {
        **{f"marginals.{name}": spec for name, spec in specs.marginals.items()},
        **{f"conditionals.{name}": spec for name, spec in specs.conditionals.items()},
        "households": specs.households,
        "persons": specs.persons,
        "group_quarters": specs.group_quarters,
    }
    for key, spec in tables.items():
        if spec and (spec.is_given or isinstance(spec, model.SampleTable)):
            own = {
                name: getattr(spec, name, ()) for name in ("household", "id", "area", "category")
            }
            if isinstance(spec, model.Conditional):
                # Categories are matched as they are written. The table's name, and no key within
                # it, names the column of its own variable.
                own = {"id": spec.id, "given": spec.given, "": (key.partition(".")[2],)}
            persons = spec.persons if isinstance(spec, model.GroupQuarters) else None
            yield key, spec, _Ids(key, spec, own | ({"persons.on": persons.on} if persons else {}))
            if persons:
                at = f"{key}.persons"
                yield at, persons, _Ids(at, model.Records(file=at), {"id": persons.id})
            if isinstance(spec, model.Marginals):
                if margins := spec.margins_apart:
                    yield f"{key}.margins", margins, _Ids(key, spec, own)
                if crosswalk := spec.crosswalk:
                    own, at = {"from": crosswalk.source, "to": crosswalk.to}, f"{key}.crosswalk"
                    yield at, crosswalk, _Ids(at, model.Table(file=at), own)


def zone_keys(zones: model.Zones) -> dict[str, tuple[str, ...]]:
    """The columns of a zone's id, its area and each parent, by their key."""
    parents = {f"parents.{level}": columns for level, columns in zones.parents.items()}
    return {"id": zones.id, "area": zones.area, **parents}
