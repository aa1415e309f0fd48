"""The commands as Python functions.

Their examples start from the folder and the run that `popsyn demo` makes.
"""

from __future__ import annotations  # help() then prints the short names of types

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path

import pandas as pd

from popsyn_db import _report
from popsyn_db._common.findings import Finding
from popsyn_db._export import export as _export
from popsyn_db._pipeline import buildings as _buildings
from popsyn_db._pipeline import resuming
from popsyn_db._pipeline import run as _run
from popsyn_db._pipeline import user_sql as _user_sql
from popsyn_db._project.population import Population
from popsyn_db._project.read import read_project
from popsyn_db._report import compare as _compare
from popsyn_db._store import status as _status


def check(
    project: str | os.PathLike[str], *, method: str | None = None, database_url: str | None = None
) -> pd.DataFrame:
    """List every problem in a project's inputs. Nothing is fitted or stored.

    Args:
        project: The path of a project file.
        method: In place of the file's method.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        A row for each finding, worst first: severity ("error", "warning" or "note"), kind,
        message, count and examples.

    Raises:
        InputError: The project file itself cannot be read.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> findings = popsyn_db.check("popsyn-demo/popsyn.toml", method="ipo")
    >>> findings.message[0]
    "There is no method 'ipo'. Did you mean 'ipu'?"
    """
    findings = _run.check(read_project(Path(project), method=method), database_url)
    return pd.DataFrame(map(asdict, findings), columns=[field.name for field in fields(Finding)])


def run(
    project: str | os.PathLike[str],
    *,
    name: str | None = None,
    method: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    replicates: int | None = None,
    database_url: str | None = None,
) -> pd.DataFrame:
    """Load, fit, draw and publish a project, or resume its unfinished version.

    If the inputs and settings are those of the published version, nothing is done again.

    Args:
        project: The path of a project file.
        name: In place of the file's name for the run.
        method: In place of the file's method.
        seed: In place of the file's random seed.
        workers: The number of worker processes. The default is one for each core.
        replicates: Also make this many populations from redrawn inputs, in the run NAME_replicates.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The version's row of `status`.

    Raises:
        InputError: The inputs have errors. `check` lists them too.
        RejectedError: The result fails the project's [accept] limits, and is not published.
        RunError: The work could not be finished.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> done = popsyn_db.run("popsyn-demo/popsyn.toml")
    >>> done[["run", "state", "zones"]]
        run      state  zones
    0  demo  published     60
    """
    settings = read_project(Path(project), name=name, method=method, seed=seed)
    status, findings = _run.run(settings, database_url, workers, replicates)
    for finding in findings:
        _run.log_finding(finding)
    _run.raise_if_rejected(status)
    return pd.DataFrame([status])


def submit(
    project: str | os.PathLike[str],
    *,
    name: str | None = None,
    method: str | None = None,
    seed: int | None = None,
    database_url: str | None = None,
) -> pd.DataFrame:
    """Load and plan a project, and leave the work to `worker` or to `popsyn worker`.

    Args:
        project: The path of a project file.
        name: In place of the file's name for the run.
        method: In place of the file's method.
        seed: In place of the file's random seed.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The version's row of `status`.

    Raises:
        InputError: The inputs have errors. `check` lists them too.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> popsyn_db.submit("popsyn-demo/popsyn.toml", name="queued").state.item()
    'working'
    """
    settings = read_project(Path(project), name=name, method=method, seed=seed)
    with _run.database(database_url) as (url, conn):
        return pd.DataFrame([_run.submit_and_tell(url, conn, settings)[1]])


def adopt(
    project: str | os.PathLike[str],
    households: str | os.PathLike[str],
    persons: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    group_quarters: str | os.PathLike[str] | None = None,
    id: str | Sequence[str] = (),
    zone: str | Sequence[str] = (),
    sample_id: str | Sequence[str] = (),
    person_id: str | Sequence[str] = (),
    person_household: str | Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
    without: str | Sequence[str] = (),
    skip_unmatched: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    tables: bool = False,
    replace: bool = False,
    database_url: str | None = None,
) -> pd.DataFrame:
    """Store a population that was made elsewhere, and score it against a project's controls.

    Args:
        project: The path of a project file.
        households: Their file, or a folder with both files, such as PopulationSim's output.
        persons: Their file.
        name: The run's name. The default is the project's, with "_adopted".
        group_quarters: The output folder of a separate run for group quarters.
        id: The column of each household's id. This and the next four are found if not given.
        zone: The column of each household's zone.
        sample_id: The column of each household's id in the project's sample.
        person_id: The column of each person's id.
        person_household: The column of each person's household.
        rename: The sample's name for a column, by the population's.
        without: The controls that are not to be counted.
        skip_unmatched: Leave out households in unknown zones, and persons without a household.
        encoding: The files' encoding, if it is misread.
        decimal: The files' decimal mark, "." or ",", if it is unclear.
        tables: `households` and `persons` are tables in the database.
        replace: Publish it even if the run has another population.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The version's row of `status`.

    Raises:
        InputError: The files have errors, a control cannot be counted, or the name is taken.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> _ = popsyn_db.export("demo", "elsewhere")
    >>> popsyn_db.adopt("popsyn-demo/popsyn.toml", "elsewhere")[["run", "method", "zones"]]
                run   method  zones
    0  demo_adopted  adopted     60
    """
    from popsyn_db._pipeline import adopting

    def listed(names: str | Sequence[str]) -> list[str]:
        return [names] if isinstance(names, str) else [*names]

    population = Population(
        Path(households),
        None if persons is None else Path(persons),
        are_tables=tables,
        group_quarters=None if group_quarters is None else Path(group_quarters),
        encoding=encoding,
        decimal=decimal,
        id=listed(id),
        zone=listed(zone),
        sample_id=listed(sample_id),
        person_id=listed(person_id),
        person_household=listed(person_household),
        rename=rename or {},
        without=listed(without),
        skips_unmatched=skip_unmatched,
    )
    status, findings = adopting.adopt(
        Path(project), population, database_url, name=name, may_replace=replace
    )
    for finding in findings:
        _run.log_finding(finding)
    return pd.DataFrame([status])


def worker(*, until_idle: bool = False, database_url: str | None = None) -> None:
    """Do submitted work in this process.

    Args:
        until_idle: Return once no run is unfinished. Otherwise go on until interrupted.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> _ = popsyn_db.submit("popsyn-demo/popsyn.toml", name="trial", method="entropy")
    >>> popsyn_db.worker(until_idle=True)
    >>> popsyn_db.status("trial").state.item()
    'published'
    """
    _run.serve(database_url, until_idle=until_idle)


def cancel(run: str, *, database_url: str | None = None) -> pd.DataFrame:
    """Stop a run's unfinished version. Its finished units and the published version stay.

    Args:
        run: The run's name.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The latest version's row of `status`.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> _ = popsyn_db.submit("popsyn-demo/popsyn.toml", name="queued")
    >>> popsyn_db.cancel("queued").state.item()
    'cancelled'
    """
    with _run.database(database_url) as (_, conn):
        return pd.DataFrame([resuming.cancel(conn, run)])


def retry(run: str, *, database_url: str | None = None) -> pd.DataFrame:
    """Queue the unfinished units of a failed or cancelled version again, for workers.

    Args:
        run: The run's name.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The latest version's row of `status`.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> _ = popsyn_db.submit("popsyn-demo/popsyn.toml", name="queued")
    >>> _ = popsyn_db.cancel("queued")
    >>> popsyn_db.retry("queued").state.item()
    'working'
    """
    with _run.database(database_url) as (_, conn):
        return pd.DataFrame([resuming.retry(conn, run)])


def status(run: str | None = None, *, database_url: str | None = None) -> pd.DataFrame:
    """List versions with their state, progress, size and error.

    Args:
        run: The run's name. The default is every run.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        A row for each version, with the fields of `popsyn status --json`.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> popsyn_db.status("demo")[["version", "state", "method"]]
       version      state method
    0        1  published    ipu
    """
    with _run.database(database_url, only_reads=True) as (_, conn):
        return pd.DataFrame(_status.statuses(conn, run), columns=_status.columns(conn))


def sql(query: str, *, database_url: str | None = None) -> pd.DataFrame:
    """Run SQL. Each run is a schema, with views such as households, persons and fit.

    Args:
        query: One or more statements.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The rows of the last statement; empty if it returns none.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> popsyn_db.sql("select count(distinct zone) as zones from demo.households")
       zones
    0     60
    """
    with _user_sql.user_session(database_url) as conn:
        cursor = _user_sql.last_result(conn, query)
        if cursor.description is None:
            return pd.DataFrame()
        names = [column.name for column in cursor.description]
        return pd.DataFrame.from_records(cursor.fetchall(), columns=names, coerce_float=True)


def compare(*runs: str, database_url: str | None = None) -> pd.DataFrame:
    """Set runs side by side: their size, their use of the sample, and their error by control.

    Args:
        runs: Their names. "demo@1" is version 1 of the run demo.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        A column for each run, and a row for each measure.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> _ = popsyn_db.run("popsyn-demo/popsyn.toml", name="trial", method="entropy")
    >>> popsyn_db.compare("demo", "trial").loc[["method", "zones"]]
           demo    trial
    method  ipu  entropy
    zones    60       60
    """
    with _run.database(database_url, only_reads=True) as (_, conn):
        return pd.DataFrame.from_dict(_compare.compare(conn, runs), orient="index")


def report(*runs: str, to: str | os.PathLike[str], database_url: str | None = None) -> Path:
    """Write one HTML page on how well a run fits.

    Args:
        runs: One run's name. With two, the page is on the second and on what changed.
        to: The file to write.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The file's path.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> popsyn_db.report("demo", to="demo.html").name
    'demo.html'
    """
    with _run.database(database_url, only_reads=True) as (_, conn):
        return _report.report(conn, runs, Path(to))


def export(
    run: str,
    to: str | os.PathLike[str],
    *,
    format: str = "csv",
    mapping: str | os.PathLike[str] | None = None,
    points: bool = False,
    crs: str | None = None,
    buildings: str | os.PathLike[str] | None = None,
    database_url: str | None = None,
) -> list[Path]:
    """Write a run's population to files, for analysis, a model or a GIS.

    Args:
        run: The run's name, for its published version. "demo@1" is version 1 of the run demo.
        to: The folder to write into.
        format: "csv", "parquet", "activitysim", "matsim", "urbansim", "populationsim", "gpkg" or
            "shapefile".
        mapping: A TOML file that chooses the columns, for csv, parquet or a model.
        points: Give each household a point inside its zone.
        crs: The coordinate system of points and boundaries, such as "EPSG:26918".
        buildings: A .toml file that describes your buildings. Each household is placed in one.
        database_url: The database. The default is POPSYN_DATABASE_URL, or else the embedded one.

    Returns:
        The paths of the files written.

    After `popsyn demo`:

    >>> import popsyn_db
    >>> [file.name for file in popsyn_db.export("demo", "demo-population")]
    ['households.csv', 'persons.csv']
    """
    with (
        _run.database(database_url, only_reads=True) as (_, conn),
        _buildings.buildings_for(conn, run, buildings) as loaded,
    ):
        file = None if mapping is None else Path(mapping)
        return _export.export(
            conn, run, Path(to), format, mapping=file, points=points, crs=crs, buildings=loaded
        )
