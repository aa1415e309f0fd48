"""The rows that PopulationSim's files describe, with ids and numbers as pandas writes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._export.gaps import Gap, find_gaps, headers_in, last_household
from popsyn_db._export.tables import Field, columns_of
from popsyn_db._facts.adopted import adoption_of
from popsyn_db._facts.sample import Sample
from popsyn_db._project.populationsim import PopulationFiles, PopulationSimFiles, Renamed
from popsyn_db._store.queries import Connection, execute, query, scalar, table
from popsyn_db._store.status import Version
from popsyn_db._store.view_columns import parent_columns


class SampleIsPrivate(Exception):
    """A file needs the stored sample itself, and the role is only a reader."""


@dataclass
class Scope:
    """A version's whole population or, for a repop set-up, only what its step put there."""

    conn: Connection
    version: Version
    row: Any  # of the version
    files: PopulationSimFiles
    project: dict[str, Any]  # the one that `files` is a table of
    is_step: bool

    @cached_property
    def base(self) -> Any:
        return execute(self.conn, "runs.version", version=self.row.base).fetchone()

    @cached_property
    def renamed(self) -> Renamed:
        return Renamed.model_validate(self.project.get("renamed") or {})

    def files_of(self, residents: bool) -> PopulationFiles:
        return self.files.of_residents if residents else self.files

    @cached_property
    def gaps(self) -> list[Gap]:
        return find_gaps(self.conn, self.version) if self.row.is_drawn else []

    @cached_property
    def ids_after(self) -> int:
        """The household id after which those of the scope start."""
        return last_household(self.conn, self.base) if self.is_step else 0

    def geography(self, name: str) -> sql.Identifier:
        """The column of `places` that has a geography's id as the files write it."""
        return sql.Identifier(f"Id {self.files.geographies.index(name)}")

    def stored_id(self, name: str) -> sql.Identifier:
        """The column of `places` that has a geography's id as the views have it."""
        return sql.Identifier(f"Stored {self.files.geographies.index(name)}")

    def fields(self, *geographies: str) -> list[Field]:
        return [Field(name, self.geography(name), "text") for name in geographies]

    @cached_property
    def places(self) -> sql.Composable:
        """A subquery with each zone of the version, its geographies, and whether it is filled."""
        files, zones = self.files, self.version.view("zones")
        present, values = {column.name for column in columns_of(self.conn, zones)}, []
        for name in files.geographies:
            level = files.levels.get(name, name.lower())
            own = {files.seed_geography: "area", files.geographies[-1]: "zone"}
            if (column := own.get(name) or parent_columns([level])[0]) not in present:
                raise InputError(
                    f"The files need the geography {name}, and {self.version} has no level "
                    f"{level!r}. Add it to zones.parents, or name its level in "
                    "populationsim.levels, and run the project again."
                )
            values.append(named(sql.Identifier(column), self.stored_id(name)))
            values.append(named(self.plain_id(zones, column), self.geography(name)))
        return query("populationsim.places", zones=zones, values=sql.SQL(", ").join(values))

    @property
    def own_places(self) -> sql.Composable:
        if not self.is_step:
            return self.places
        rows = self.drawn("households")
        return query("populationsim.own_places", places=self.places, households=rows)

    def plain_id(self, view: sql.Composable, column: str) -> sql.Composable:
        """Read ids as numbers if all are, as pandas does: 00100 is then 100, and sorts as that."""
        id = sql.Identifier(column)
        are_numbers = scalar(self.conn, "populationsim.are_numbers", view=view, id=id)
        return sql.SQL("trunc({}::numeric)" if are_numbers else '{} collate "C"').format(id)

    @cached_property
    def sample_id(self) -> Field:
        records: sql.Composable = self.version.view("reuse")
        if adoption_of(self.conn, self.row.id):  # whose `reuse` may be empty
            households = self.version.view("households")
            records = query("populationsim.known_records", reuse=records, households=households)
        value = self.plain_id(records, "sample_id")
        return Field(self.files.sample_id, value, "text")

    def drawn(self, of: str) -> sql.Composable:
        """A subquery of the households or persons, without the residents of group quarters."""
        return query("populationsim.drawn", view=self.version.view(of), after=self.ids_after)

    @property
    def weights(self) -> sql.Composable:
        return query("populationsim.weights", layers=self._layers("weights"))

    @property
    def fit(self) -> sql.Composable:
        return query("populationsim.fit", layers=self._layers("fit"))

    def _layers(self, name: str) -> sql.Composable:
        """A view's rows with the sign 1. Where a step added to its base's, also those, with -1."""
        layers = [(1, self.version)]
        if self.is_step and self.project["repopulate"]["mode"] == "add":
            layers.append((-1, version_of(self.base)))
        return sql.SQL(" union all ").join(
            query(f"populationsim.{name}_layer", sign=sign, view=version.view(name))
            for sign, version in layers
        )

    def columns(self, of: str) -> list[Column]:
        """The sample's columns in a view, with the headers that their comments record."""
        view = version_of(self.row).view(of)
        headers = headers_in(self.conn, view)
        found = ((column, headers.get(column.name)) for column in columns_of(self.conn, view))
        return [Column(column.name, header, column.type) for column, header in found if header]

    @cached_property
    def sample(self) -> Sample:
        if not scalar(self.conn, "populationsim.may_read", table=table("samples").as_string()):
            raise SampleIsPrivate
        [stored] = execute(self.conn, "sample.get", id=self.row.sample)
        return Sample.from_row(stored)


def version_of(row: Any) -> Version:
    return Version(row.id, row.name, row.number)


def named(value: sql.Composable, name: sql.Composable) -> sql.Composable:
    return sql.SQL("{} as {}").format(value, name)


def with_point(name: str, number: sql.Composable) -> Field:
    """Make a column that pandas reads as floats even if all its numbers are whole."""
    return Field(name, query("populationsim.with_point", number=number), "text")
