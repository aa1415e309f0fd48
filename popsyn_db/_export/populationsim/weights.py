"""PopulationSim's tables with rows for the sample's households: their weights and incidence.

PopulationSim keeps the weights of each of its steps. popsyn fits all levels at once, so the columns
of all those steps hold the same, final weights.
"""

from collections.abc import Sequence

from psycopg import sql

from popsyn_db._export.populationsim.cells import Cell
from popsyn_db._export.populationsim.scope import Scope, named, with_point
from popsyn_db._export.tables import Field, Table
from popsyn_db._store.queries import query

_WEIGHT, _COPIES = sql.Identifier("weight"), sql.Identifier("copies")
_COMMA = sql.SQL(", ")


def seed_weights(scope: Scope) -> Table:
    seed = scope.files.seed_geography
    fields = [
        *(scope.sample_id, *scope.fields(seed)),
        with_point("preliminary_balanced_weight", _WEIGHT),
        *(_sample_weight(scope), scope.sample_id, *_weights(scope)),
    ]
    return _by_area(scope, fields)


def aggregate(scope: Scope) -> Table:
    seed = scope.files.seed_geography
    fields = [
        *(scope.sample_id, *scope.fields(seed), *_weights(scope), _sample_weight(scope)),
        with_point(f"{seed}_preliminary_balanced_weight", _WEIGHT),
        *_weights(scope, f"{seed}_"),
    ]
    return _by_area(scope, fields)


def weights_summary(scope: Scope) -> Table:
    seed, *below = scope.files.from_seed_down
    levels = seed, *(below[-1:] if scope.is_step else below)
    columns = (field for one in levels for field in _weights(scope, f"{one}_"))
    rows = query("populationsim.in_all_areas", records=_by_area(scope, []).rows)
    return Table("weights", (scope.sample_id, *columns), rows, scope.sample_id.value)


def weights_in(scope: Scope, geography: str, *, is_sparse: bool) -> Table:
    """Make the table of the records' weights in each geography below the seed's."""
    every = scope.files.geographies
    *others, parent = every[: every.index(geography)]
    above = [*others, parent] if scope.is_step else [parent, *others]
    fields = (scope.sample_id, *scope.fields(geography), *_weights(scope), *scope.fields(*above))
    rows = _placed(scope, [geography, *above], at_least=int(is_sparse))
    order = _COMMA.join([scope.geography(geography), scope.sample_id.value])
    return Table("weights", fields, rows, order)


def groups(scope: Scope) -> Table:
    """Make the table of groups, in which each sample household is a group of its own."""
    id = scope.sample_id
    fields = id, Field("group_id", id.value, id.type), _sample_weight(scope), id
    return Table("groups", fields, _records(scope), id.value)


def incidence(scope: Scope, cells: Sequence[Cell]) -> Table:
    files, id = scope.files, scope.sample_id
    fields = [id]
    for position, cell in enumerate(cells):
        plain = Field(cell.name, amount_of(position), "bigint")
        fields.append(with_point(cell.name, plain.value) if cell.adds_floats(scope) else plain)
    fields += scope.fields(*dict.fromkeys([files.seed_geography, files.geographies[0]]))
    fields.append(_sample_weight(scope))
    if files.grouped:
        fields += [
            Field("group_size", sql.SQL("1"), "bigint"),
            Field("group_id", id.value, id.type),
        ]
    rows = sql.SQL("{} join {} using (sample_id)").format(_records(scope), amounts(scope, cells))
    return Table("incidence", tuple(fields), rows, id.value)


def amount_of(position: int) -> sql.Identifier:
    return sql.Identifier(f"Amount {position}")


def amounts(scope: Scope, cells: Sequence[Cell]) -> sql.Composable:
    """A subquery of what each sample household, with its persons, adds to each cell."""
    sample = scope.sample
    own: list[sql.Composable] = [sql.SQL('_id collate "default" as sample_id')]
    summed: list[sql.Composable] = [sql.SQL("_record")]
    for position, cell in enumerate(cells):
        column = amount_of(position)
        if cell.of == "persons" and cell.conditions is not None:
            value = cell.amount(sample.columns["persons"])
            summed.append(named(sql.SQL("sum({})").format(value), column))
            own.append(named(sql.SQL("coalesce({}, 0)").format(column), column))
        else:
            own.append(named(cell.amount(sample.columns["households"]), column))
    return query(
        "populationsim.amounts",
        own=_COMMA.join(own),
        summed=_COMMA.join(summed),
        households=sample.table("households"),
        persons=sample.table("persons") if len(summed) > 1 else query("views.no_persons"),
    )


def _weights(scope: Scope, prefix: str = "") -> list[Field]:
    whole = [Field(f"{prefix}integer_weight", _COPIES, "bigint")] if scope.row.is_drawn else []
    return [with_point(f"{prefix}balanced_weight", _WEIGHT), *whole]


def _sample_weight(scope: Scope) -> Field:
    name = "sample_weight"
    if name in scope.files.floats:
        return with_point(name, sql.Identifier(name))
    return Field(name, sql.Identifier(name), "double precision")


def _by_area(scope: Scope, fields: Sequence[Field]) -> Table:
    """Give each record a row in its own area, and one in each area that borrows it."""
    seed = scope.files.seed_geography
    rows = query(
        "populationsim.by_area",
        records=_records(scope),
        placed=_placed(scope, [seed], at_least=0),
        seed=scope.geography(seed),
        sample=scope.version.view("reuse"),
    )
    order = _COMMA.join([scope.sample_id.value, scope.geography(seed)])
    return Table("weights", tuple(fields), rows, order)


def _records(scope: Scope) -> sql.Composable:
    """A subquery of the sample households of the areas that have households."""
    files = scope.files
    meta = scope.geography(files.geographies[0])
    of_area: list[sql.Composable] = [scope.geography(files.seed_geography)]
    of_area += [] if meta in of_area else [named(sql.SQL("min({})").format(meta), meta)]
    return query(
        "populationsim.records",
        sample=scope.version.view("reuse"),
        places=scope.own_places,
        area=scope.stored_id(files.seed_geography),
        of_area=_COMMA.join(of_area),
        is_household=_is_household(scope),
    )


def _placed(scope: Scope, geographies: Sequence[str], at_least: int) -> sql.Composable:
    """A subquery of the weight and the copies, `at_least` so many, of records in geographies."""
    return query(
        "populationsim.placed",
        weights=scope.weights,
        households=scope.drawn("households"),
        places=scope.own_places,
        geographies=_COMMA.join(map(scope.geography, geographies)),
        is_household=_is_household(scope),
        at_least=at_least,
    )


def _is_household(scope: Scope) -> sql.Composable:
    """The condition that leaves out the sample's residents of group quarters."""
    if not scope.project["group_quarters"]:
        return sql.SQL("true")
    return query("populationsim.is_household", sample=scope.sample.table("households"))
