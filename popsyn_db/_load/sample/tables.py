"""Storing a sample's households and persons: a job for each slice, and then one table of them."""

from dataclasses import dataclass
from functools import partial

from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._load.rows.records import Records, column_list
from popsyn_db._load.sample.candidates import Members
from popsyn_db._store.crew import Crew, Maker
from popsyn_db._store.queries import Connection, execute, query, table

_KEYS = {"households": sql.SQL("_record"), "persons": sql.SQL("_record, _member")}


@dataclass(frozen=True)
class Numbered:
    """The rows that make a sample, with the scratch table that gives each household its number.

    Attributes:
        members: None if the project has no table of the households' persons.
        is_of_persons: Whether the records are persons, each the one member of its household.
    """

    records: str
    slices: list[range]
    households: Records
    members: Members | None
    is_of_persons: bool
    has_residents: bool


def make_slices(crew: Crew, numbered: Numbered) -> dict[str, list[str]]:
    """Make a scratch table for each slice. Returns their names, for households and any persons."""
    places = [{"first": one.start, "last": one[-1]} for one in numbered.slices]
    # Persons come first, since their jobs take longest.
    kinds = ["persons"] if numbered.members or numbered.is_of_persons else []
    kinds.append("households")
    makers: list[Maker] = [partial(_slice, numbered, of, at) for of in kinds for at in places]
    names, count = crew.make_tables("Storing the sample", makers), len(places)
    return {of: names[place * count :][:count] for place, of in enumerate(kinds)}


def _slice(
    numbered: Numbered, of: str, place: dict[str, int], made: sql.Identifier
) -> sql.Composable:
    """Build the statements that make one slice's table of households or of persons."""
    households, members, records = numbered.households, numbered.members, table(numbered.records)
    heads = query(
        "sample.households_of_slice", households=households.rows, records=records, **place
    )
    if of == "households" or members is None:
        name = "sample.create_households" if of == "households" else "sample.create_lone_persons"
        create = query(name, table=made, heads=heads, columns=column_list(households.columns, "h"))
    else:
        columns = members.records.columns
        create = query(
            "sample.create_persons",
            table=made,
            records=records,
            persons=members.records.rows,
            columns=column_list(columns, "p"),
            order=members.order,
            **place,
        )
        if numbered.has_residents:
            own = {column.name: column for column in households.columns}
            both = ["_record", "_member", *(c.name for c in columns if _holds(c, own.get(c.name)))]
            names = sql.SQL(", ").join(map(sql.Identifier, both))
            create += query("sample.add_residents", table=made, heads=heads, columns=names)
    if len(numbered.slices) > 1:
        create += query("sample.bound_slice", table=made, **place)
    return create + query("sample.add_key", table=made, key=_KEYS[of])


def _holds(column: Column, other: Column | None) -> bool:
    """Whether a column can take the other's values without loss."""
    if other is None:
        return False
    is_wider = column.type == "text" or (column.type == "double precision" and other.is_number)
    return is_wider or column.type == other.type


def join_slices(
    conn: Connection, name: str, of: str, made: list[str], slices: list[range]
) -> set[str]:
    """Make the table `name`: the one slice itself, or a table with the slices as its partitions.

    Returns the names of the table and of any partitions.
    """
    names = [name] if len(made) == 1 else [f"{name}_{n}" for n in range(1, len(made) + 1)]
    for old, new in zip(made, names, strict=True):
        execute(
            conn,
            "sample.rename",
            old=table(old),
            new=sql.Identifier(new),
            old_key=table(f"{old}_pkey"),
            new_key=sql.Identifier(f"{new}_pkey"),
        )
    if len(made) > 1:
        execute(conn, "sample.create_whole", table=table(name), first=table(names[0]))
        execute(conn, "sample.add_key", table=table(name), key=_KEYS[of])
        for part, one in zip(names, slices, strict=True):
            ends = {"start": one.start, "stop": one.stop}
            execute(conn, "sample.attach", table=table(name), part=table(part), **ends)
    execute(conn, "sample.analyze", table=table(name), target=max(100 // len(made), 10))
    return {name, *names}
