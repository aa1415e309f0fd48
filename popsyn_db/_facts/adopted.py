"""A population that was made elsewhere, as it is stored and counted."""

from dataclasses import dataclass, field
from typing import TypedDict

from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._store.queries import Connection, query, scalar, table
from popsyn_db.core._arrays import Floats, Ints

ADOPTED = "adopted"  # stands for the method, and is the kind of the findings
HOUSEHOLDS_KEY = "adopted.households"  # among a version's inputs


@dataclass(frozen=True)
class AdoptedTable:
    """The households or the persons.

    Attributes:
        source: The stored table's id in `sources`.
        own: The columns that the stored table has.
        sampled: The further columns that its rows take from their records in the sample.
        sample: The sample's table of the same kind.
        is_linked: Whether every row has a record in the sample.
        is_renumbered: Whether its own ids are no whole numbers, and are kept beside ours.
        last_id: The highest id, counting the rows that were left out.
    """

    of: str
    source: int
    own: tuple[Column, ...]
    sampled: tuple[Column, ...]
    sample: sql.Composable
    is_linked: bool
    is_renumbered: bool
    last_id: int

    @property
    def table(self) -> sql.Identifier:
        return table(f"source_{self.source}")

    @property
    def parts(self) -> dict[str, sql.Composable]:
        """The values for a query that joins the stored table to the sample."""
        return {"table": self.table, "sample": self.sample, "same_record": same_record(self.of)}


def same_record(of: str) -> sql.Composable:
    """The SQL condition that the sample's row `s` is the record of the adopted row `k`."""
    return query("adopting.same_person" if of == "persons" else "adopting.same_household")


@dataclass(frozen=True)
class Counts:
    """What an adopted population adds up to in each zone.

    Attributes:
        households: 2 × zones: the households, and the residents of group quarters.
        persons: 2 × zones: the persons in each of those.
        controls: Zones × cells for each control that is counted, by its name.
        validation: The same for the validation tables.
    """

    households: Ints
    persons: Ints
    controls: dict[str, Floats]
    validation: dict[str, Floats]


class Unlinked(TypedDict):
    """The headers of the sample's columns that are unknown for the rows without a record."""

    of: str
    residents: bool
    columns: list[str]


@dataclass(frozen=True)
class Adoption:
    """What holds for an adopted version, and for every step that repopulates it.

    Attributes:
        controls: Those that were not counted, and so are in neither the error nor the view `fit`.
        validation: The validation tables that were not counted.
        id_offset: What is added to a step's stored household ids, which are 32-bit integers.
        unlinked: An entry for each kind of row of which some have no record in the sample.
        lacks_persons: Whether some households have neither a file of persons nor a record.
    """

    controls: list[str]
    validation: list[str]
    id_offset: int
    unlinked: list[Unlinked] = field(default_factory=list)
    lacks_persons: bool = False


def adoption_of(conn: Connection, version: int) -> Adoption | None:
    """None unless the version was adopted, or builds on one that was."""
    entry = scalar(conn, "adopting.entry", version=version, key=HOUSEHOLDS_KEY)
    return Adoption(**entry["adoption"]) if entry else None
