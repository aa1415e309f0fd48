"""Writing a table as CSV or Parquet, with the households' points if they are wanted."""

from contextlib import closing
from pathlib import Path

from popsyn_db._common.columns import sql_name
from popsyn_db._common.csv_text import csv_line
from popsyn_db._export.points import Points
from popsyn_db._export.spreadsheet import FormulaGuard
from popsyn_db._export.tables import Table, batches, chunks, schema_of
from popsyn_db._store.queries import Connection


def write_csv(
    conn: Connection, table: Table, folder: Path, points: Points | None, *, is_guarded: bool
) -> None:
    """Write the table as NAME.csv. `is_guarded` keeps a spreadsheet from running its text."""
    path, guard = folder / f"{table.name}.csv", FormulaGuard()
    checked = guard if is_guarded else bytes
    names = [field.name for field in table.fields] + (_point_names(table) if points else [])
    read = table.led_by("household_id") if points else table
    with path.open("wb") as file, closing(chunks(conn, read)) as parts:
        file.write(checked(csv_line(names)))
        for lines in parts:
            file.write(checked(b"".join(_with_points(lines, points) if points else lines)))
    guard.warn(path.name, "use --format parquet")


def _with_points(lines: list[bytes], points: Points) -> list[bytes]:
    """Replace the household id that leads each CSV line by its point at the line's end."""
    split = [line[:-1].split(b",", 1) for line in lines]
    coordinates = points.of([int(household) for household, _ in split]).tolist()
    return [
        b"%b,%a,%a\n" % (rest, x, y) if x == x else rest + b",,\n"
        for (_, rest), (x, y) in zip(split, coordinates, strict=True)
    ]


def write_parquet(conn: Connection, table: Table, folder: Path, points: Points | None) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    schema, read = schema_of(table), table.led_by("household_id") if points else table
    if points:
        fields = [*schema, *((name, pa.float64()) for name in _point_names(table))]
        schema = pa.schema(fields, {"crs": points.crs or ""})
    with (
        (folder / f"{table.name}.parquet").open("wb") as file,
        ParquetWriter(file, schema) as writer,
        closing(batches(conn, read)) as parts,
    ):
        for batch in parts:
            columns = batch.columns
            if points:
                coordinates = points.of(columns.pop(0).to_numpy())
                columns += [pa.array(axis, from_pandas=True) for axis in coordinates.T]
            writer.write_table(pa.table(columns, schema=schema))


def _point_names(table: Table) -> list[str]:
    taken = {field.name.lower() for field in table.fields}
    return [sql_name(name, taken) for name in ("home_x", "home_y")]
