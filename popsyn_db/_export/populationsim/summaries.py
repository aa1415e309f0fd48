"""PopulationSim's tables with rows for geographies: its controls, against our results."""

import logging
import math
from collections.abc import Iterator
from functools import cached_property

import pandas as pd
from psycopg import sql
from psycopg.rows import tuple_row

from popsyn_db._common.columns import Column
from popsyn_db._common.wording import first_few
from popsyn_db._export.gaps import PERSONS
from popsyn_db._export.populationsim.cells import Cell, cells_of
from popsyn_db._export.populationsim.scope import Scope
from popsyn_db._export.populationsim.weights import amount_of, amounts
from popsyn_db._project.populationsim import EVERY_ID
from popsyn_db._store.queries import query

logger = logging.getLogger("popsyn")

_MEASURES = ["given", "weighted", "result"]
_UNKNOWN = sql.SQL("'NaN'::float8")
_COMMA = sql.SQL(", ")


class Summaries:
    """Adds up the view `fit` to each geography. Geographies are known by their stored ids."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.files, self.cells = scope, scope.files, cells_of(scope)
        self._rank = self.files.geographies.index
        self._totals: dict[str, dict[str, pd.DataFrame]] = {}
        if lacking := [cell.name for cell in self.cells if cell.control is None]:
            logger.warning(
                "%s has no control for the set-up's %s, so their columns are empty.",
                *(scope.version, first_few(lacking, 6, count_rest=True)),
            )

    def crosswalk(self) -> pd.DataFrame:
        filled = self._places[self._places["filled"]]
        return filled["written"].reset_index(drop=True)

    def controls(self, geography: str) -> pd.DataFrame:
        given = self._totals_in(geography)["given"]
        columns = {name: _typed(given[name], self._is_float(name)) for name in given}
        return pd.DataFrame({geography: self._ids(geography), **columns})

    def summary(self, geography: str) -> pd.DataFrame:
        """pandas holds each block of columns in one array, so one float makes all of it floats."""
        totals = self._totals_in(geography)
        given, result = totals["given"], totals["result"]
        has_floats, counts_floats = any(map(self._is_float, given)), self._counts_floats(given)
        blocks = {
            "control": _typed(given, has_floats),
            "result": _typed(result, counts_floats),
            "diff": _typed(result - given, has_floats or counts_floats),
        }
        ids = pd.DataFrame({"geography": geography, "id": self._ids(geography)})
        return pd.concat([ids, *(b.add_suffix(f"_{name}") for name, b in blocks.items())], axis=1)

    def meta_summaries(self, wanted: str) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield the id and the table of the top geography `wanted`, or of every one."""
        meta, (_, *below) = self.files.geographies[0], self.files.from_seed_down
        totals, ids = self._totals_in(meta), self._ids(meta)
        for stored, id in ids.items():
            if wanted not in (id, EVERY_ID):
                continue
            given, weighted, result = (totals[name].loc[stored] for name in _MEASURES)
            columns = {
                "control_name": given.index,
                "control_value": _typed(given, any(map(self._is_float, given.index))),
                f"{meta}_preliminary_balanced_weight": weighted,
            }
            for geography in (meta, *below):
                columns[f"{geography}_balanced_weight"] = weighted
                if self.scope.row.is_drawn:
                    # In PopulationSim, the records of the other geographies leave gaps here.
                    is_float = geography == meta and len(ids) > 1
                    is_float = is_float or self._counts_floats(totals["result"])
                    columns[f"{geography}_integer_weight"] = _typed(result, is_float)
            yield id, pd.DataFrame(columns)

    def _is_float(self, control: str) -> bool:
        return f"controls.{control}" in self.files.floats

    def _counts_floats(self, table: pd.DataFrame) -> bool:
        """Whether any result is a float, of the controls that the table has columns for."""
        own = (cell for cell in self.cells if cell.name in table)
        return not self.scope.row.is_drawn or any(cell.adds_floats(self.scope) for cell in own)

    def _read(self, statement: sql.Composed, columns: object) -> pd.DataFrame:
        rows = self.scope.conn.cursor(row_factory=tuple_row).execute(statement).fetchall()
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def _places(self) -> pd.DataFrame:
        """For each zone: its geographies' ids, as stored and as written, and if it is filled."""
        scope, names = self.scope, self.files.geographies
        written = (sql.SQL("{}::text").format(scope.geography(name)) for name in names)
        statement = query(
            "populationsim.read_places",
            values=_COMMA.join([*map(scope.stored_id, names), *written]),
            places=scope.own_places,
            order=sql.SQL("p.{}").format(scope.geography(names[-1])),
        )
        columns = [(form, name) for form in ("stored", "written") for name in names]
        return self._read(statement, pd.MultiIndex.from_tuples([*columns, ("filled", "")]))

    def _ids(self, geography: str) -> pd.Series:
        """The written id of each geography that has households, in order, by its stored id."""
        filled = self._places[self._places["filled"]].drop_duplicates([("stored", geography)])
        ids = pd.Series(filled["written", geography].array, filled["stored", geography].array)
        return ids.sort_values(key=lambda texts: texts.str.zfill(40))

    def _lies_in(self, inner: str, outer: str) -> pd.Series:
        """For each geography of one kind, that of the other kind which holds its first zone."""
        stored = self._places["stored"].drop_duplicates(inner)
        return pd.Series(stored[outer].array, stored[inner].array)

    @cached_property
    def _fit(self) -> dict[tuple[str | None, str], pd.DataFrame]:
        """The measures of each cell, with a row for each geography of the cell's own level."""
        controls = [cell.control for cell in self.cells if cell.control]
        statement = query("populationsim.read_fit", fit=self.scope.fit, controls=controls)
        rows = self.scope.conn.cursor(row_factory=tuple_row).execute(statement)
        return {
            (control, category): pd.DataFrame(
                dict(zip(_MEASURES, measures, strict=True)), ids, dtype=float
            )
            for control, category, ids, *measures in rows
        }

    def _own_level(self, cell: Cell) -> pd.DataFrame:
        empty = pd.DataFrame(columns=_MEASURES, dtype=float)
        own = self._fit.get((cell.control, cell.category), empty)
        if self.scope.row.base is None or cell.conditions is None:
            return own
        result = self._sum_of_zones(self._recounted[cell.name], cell.geography)
        return own.reindex(result.index).assign(result=result)

    @cached_property
    def _recounted(self) -> pd.DataFrame:
        """After a step of repopulating, `fit` misses the households of a step without the cell."""
        return self._counted(self.cells)

    def _totals_in(self, geography: str) -> dict[str, pd.DataFrame]:
        """Each measure, with a column for each control that PopulationSim has at the geography."""
        if geography not in self._totals:
            index = self._ids(geography).index
            found = {
                cell.name: self._added_up(cell, geography)
                for cell in self.cells
                if self._rank(cell.geography) >= self._rank(geography)
            }
            if geography == self.files.seed_geography:
                found |= self._shared_out([c for c in self.cells if c.name not in found])
            names = [cell.name for cell in self.cells if cell.name in found]
            self._totals[geography] = {
                measure: pd.DataFrame({n: found[n][measure].reindex(index) for n in names}, index)
                for measure in _MEASURES
            }
        return self._totals[geography]

    def _added_up(self, cell: Cell, geography: str) -> pd.DataFrame:
        """Sum a cell up to a geography. The sum has no value if a part with households has none."""
        within = self._lies_in(cell.geography, geography)
        parts = self._own_level(cell).reindex(within.index)
        is_unknown = parts.isna().mul(within.index.isin(self._ids(cell.geography).index), axis=0)
        return parts.groupby(within).sum().mask(is_unknown.groupby(within).any())

    def _shared_out(self, cells: list[Cell]) -> dict[str, pd.DataFrame]:
        """Count in each area the cells of higher levels, and share their marginals to match."""
        seed, counts, found = self.files.seed_geography, self._counted(cells), {}
        for cell in cells:
            within = self._lies_in(seed, cell.geography)
            result = self._sum_of_zones(counts[cell.name], seed).reindex(within.index)
            whole = result.groupby(within).transform("sum")
            whole = whole.mask(result.isna().groupby(within).transform("any"))
            share = (result / whole).where(whole != 0, 1 / within.map(within.value_counts()))
            given = (within.map(self._own_level(cell)["given"]) * share).round()
            found[cell.name] = pd.DataFrame({"given": given, "weighted": result, "result": result})
        return found

    def _counted(self, cells: list[Cell]) -> pd.DataFrame:
        """Count the cells in the population itself: a column for each, and a row for each zone."""
        scope, zones = self.scope, self._places["stored", self.files.geographies[-1]].array
        counts = pd.DataFrame(index=zones, columns=[cell.name for cell in cells], dtype=float)
        for of in ("households", "persons"):
            if not (own := [c for c in cells if c.of == of and c.conditions is not None]):
                continue
            if scope.row.is_drawn:
                columns = scope.columns(of)
                rows, values = scope.drawn(of), [self._amount(cell, columns) for cell in own]
            else:
                both = scope.weights, amounts(scope, own)
                rows = sql.SQL("{} join {} using (sample_id)").format(*both)
                values = [sql.SQL("weight * {}").format(amount_of(n)) for n in range(len(own))]
            sums = _COMMA.join(sql.SQL("sum({})::float8").format(value) for value in values)
            names = [cell.name for cell in own]
            table = self._read(query("populationsim.counted", sums=sums, rows=rows), [0, *names])
            counts[names] = table.set_index(0).astype(float).reindex(zones, fill_value=0.0)
        for gap in scope.gaps:
            if PERSONS in gap.columns:
                rows = sql.SQL("{} where {}").format(scope.drawn("households"), gap.rows)
                lacking = self._read(query("populationsim.counted", sums=1, rows=rows), [0, 1])[0]
                counts.loc[[*lacking], [c.name for c in cells if c.of == "persons"]] = math.nan
        return counts

    def _amount(self, cell: Cell, columns: list[Column]) -> sql.Composable:
        """What a row adds to the cell. It is NaN if not known, and so is then its zone's sum."""
        if (read := cell.reads(columns)) is None:
            return _UNKNOWN
        gaps = [g.rows for g in self.scope.gaps if g.of == cell.of and read & g.columns.keys()]
        return sql.SQL("case when {} then {} else {} end").format(
            sql.SQL(" or ").join([sql.SQL("false"), *gaps]), _UNKNOWN, cell.amount(columns)
        )

    def _sum_of_zones(self, counts: pd.Series, geography: str) -> pd.Series:
        within = self._lies_in(self.files.geographies[-1], geography)
        return counts.groupby(within).sum().mask(counts.isna().groupby(within).any())


def _typed(numbers: pd.DataFrame | pd.Series, is_float: bool) -> pd.DataFrame | pd.Series:
    """Make the numbers integers, unless one has a fraction or pandas would hold them as floats."""
    is_whole = ((numbers - numbers.round()).abs().fillna(0) < 1e-6).all(axis=None)
    return numbers.round().astype("Int64") if is_whole and not is_float else numbers
