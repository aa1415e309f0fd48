"""Writing each file that a version's project lists under [populationsim]."""

import gzip
import logging
import shutil
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from psycopg import sql

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import counted
from popsyn_db._export import gaps
from popsyn_db._export.flat import write_csv
from popsyn_db._export.points import Points
from popsyn_db._export.populationsim import weights
from popsyn_db._export.populationsim.population import (
    expanded_ids,
    listed_columns,
    population,
    view_for,
)
from popsyn_db._export.populationsim.scope import SampleIsPrivate, Scope, version_of
from popsyn_db._export.populationsim.summaries import Summaries
from popsyn_db._export.tables import Table
from popsyn_db._project.populationsim import (
    NOT_IN_A_NAME,
    OF_RESIDENTS,
    OutputTable,
    PopulationSimFiles,
)
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import Version

logger = logging.getLogger("popsyn")

_OF_PLACES = {"crosswalk", "controls", "summary", "meta_summary"}  # the others name sample records


def files_for(conn: Connection, version: Version) -> "Files":
    """Find what the version's project asks for or, if nothing, that of a version it builds on."""
    [row] = execute(conn, "runs.version", version=version.id)
    asker: Any = row
    while not asker.project.get("populationsim"):
        if asker.base is None:
            raise InputError(
                f"The project of {version} has no table [populationsim], which says what files to "
                "write. `popsyn import` of a PopulationSim set-up writes it: add it to the "
                "project and run that again. Or export with --format csv, and choose the columns "
                "with --mapping."
            )
        [asker] = execute(conn, "runs.version", version=asker.base)
    files = PopulationSimFiles.model_validate(asker.project["populationsim"])
    is_step = files.repop and asker is row and row.base is not None and row.is_drawn
    return Files(Scope(conn, version, row, files, asker.project, is_step))


class Files:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._conn, self._files = scope, scope.conn, scope.files

    def write(self, folder: Path, points: Points | None) -> None:
        scope, private = self._scope, []
        if scope.row.is_drawn:
            self._write_population(folder, points)
        for name in dict.fromkeys(self._files.tables):
            table = self._files.table(name)
            assert table is not None
            try:
                self._maker_of(table).write_table(table, name, folder, self._files)
            except SampleIsPrivate:
                private.append(self._files.file_of(name))
        if private:
            logger.warning(
                "Did not write %s: a reader may not see the stored sample, which they need. For "
                "those, export as the database's owner.",
                ", ".join(private),
            )
        if not any(folder.iterdir()):
            raise InputError(
                f"There is no file to write for {scope.version}. In its project, list some under "
                "populationsim.tables, and run it again."
            )

    def _write_population(self, folder: Path, points: Points | None) -> None:
        for residents in (False, True) if self._residents else (False,):
            self._warn_of_gaps(residents)
            for of, file in self._scope.files_of(residents).asked.items():
                table = population(self._scope, of, residents=residents)
                homes = points if of == "households" else None
                self._write_rows(table, folder / file.filename, homes)
        names = [file.filename for file in self._files.of_residents.asked.values()]
        if self._residents and names:
            count = counted(self._residents, "resident")
            logger.info("Wrote the %s of group quarters apart, to %s.", count, " and ".join(names))

    def _warn_of_gaps(self, residents: bool) -> None:
        scope, files = self._scope, self._scope.files_of(residents)
        used: dict[str, set[str]] = {"households": {gaps.PERSONS}, "persons": set()}
        lists_id = any(files.sample_id in (file.columns or ()) for file in files.asked.values())
        kinds = {table.kind for table in map(self._files.table, self._files.tables) if table}
        if lists_id or not files.grouped or kinds - _OF_PLACES:
            used["households"].add(gaps.RECORD)
        for of in files.asked:
            columns = listed_columns(scope, of, residents=residents).values()
            used[view_for(scope, of, residents=residents)] |= {column.name for column in columns}
        among = sql.SQL("group_quarters = {}").format(residents)
        gaps.warn(
            gaps.describe(self._conn, scope.version, scope.gaps, used, among),
            f"The {'residents' if residents else 'households'}' files have empty cells, or no "
            "rows, where these are not known",
        )

    @cached_property
    def _residents(self) -> int:
        zones = self._scope.version.view("zones")
        return int(scalar(self._conn, "populationsim.residents", zones=zones) or 0)

    def _maker_of(self, table: OutputTable) -> "Files":
        """A repop step balances only the zones, so the tables of other levels stay its base's."""
        scope = self._scope
        if scope.is_step and table.balanced not in ("", self._files.geographies[-1]):
            return self._of_base._maker_of(table) if self._of_base else self
        return self

    @cached_property
    def _of_base(self) -> "Files | None":
        try:
            base = files_for(self._conn, version_of(self._scope.base))
        except InputError:
            return None
        return base if base._files.geographies == self._files.geographies else None

    @cached_property
    def _summaries(self) -> Summaries:
        return Summaries(self._scope)

    def write_table(
        self, table: OutputTable, name: str, folder: Path, naming: PopulationSimFiles
    ) -> None:
        scope, path = self._scope, folder / naming.file_of(name)
        match table.kind:
            case "expanded_ids" | "sparse_weights" if not scope.row.is_drawn:
                logger.warning("Did not write %s, as the project has draw = false.", path.name)
            case "expanded_ids":
                self._write_rows(expanded_ids(scope, residents=False), path)
                if self._residents:
                    apart = path.with_name(OF_RESIDENTS + path.name)
                    self._write_rows(expanded_ids(scope, residents=True), apart)
            case "incidence":
                self._write_rows(weights.incidence(scope, self._summaries.cells), path)
            case "groups":
                self._write_rows(weights.groups(scope), path)
            case "seed_weights":
                self._write_rows(weights.seed_weights(scope), path)
            case "weights" | "sparse_weights":
                is_sparse = table.kind == "sparse_weights"
                rows = weights.weights_in(scope, table.geography, is_sparse=is_sparse)
                self._write_rows(rows, path)
            case "aggregate":
                self._write_rows(weights.aggregate(scope), path)
            case "weights_summary":
                self._write_rows(weights.weights_summary(scope), path)
            case "crosswalk":
                _write_frame(self._summaries.crosswalk(), path)
            case "controls":
                _write_frame(self._summaries.controls(table.geography), path)
            case "summary":
                _write_frame(self._summaries.summary(table.geography), path)
            case "meta_summary":
                for id, frame in self._summaries.meta_summaries(table.id):
                    own = NOT_IN_A_NAME.sub("_", f"summary_{table.geography}_{id}")
                    _write_frame(frame, folder / naming.file_of(own))

    def _write_rows(self, table: Table, path: Path, points: Points | None = None) -> None:
        """Write the table to `path`, whose name may end in anything. As in pandas, .gz packs it."""
        draft = path.with_name(f".{path.name}.csv")
        table = replace(table, name=draft.stem)
        write_csv(self._conn, table, path.parent, points, is_guarded=False)
        if path.suffix.lower() != ".gz":
            draft.replace(path)
            return
        with draft.open("rb") as plain, gzip.GzipFile(path, "wb", 6, mtime=0) as packed:
            shutil.copyfileobj(plain, packed)
        draft.unlink()


def _write_frame(frame: pd.DataFrame, path: Path) -> None:
    frame.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")
