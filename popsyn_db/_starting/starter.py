"""The project file to start from, and saving a new project file."""

from pathlib import Path

from popsyn_db._common.errors import InputError

STARTER = """\
# A popsyn project. Put in the names of your files and columns; paths are relative to this file.
# `popsyn check popsyn.toml` lists what is wrong, and `popsyn run popsyn.toml` runs it.
# For Census files, `popsyn init acs DIR` writes all of this for you.

name = "my_region"  # of the run, and of its schema in SQL
seed = 0  # the same inputs and seed give the same population

# The sample: a row for each household. CSV, zip, Parquet and .xlsx files will all do.
[households]
file = "households.csv"
id = "household"
weight = "weight"  # without it, each is 1
area = "area"  # leave it out here and in [zones] if the sample is one area
# where = "size > 0"  # use only these rows
# columns.income_per_person = "income / size"  # a new column
# sums.children = "age < 18"  # a new column, added up over the household's persons

# Optional: a row for each person of those households.
[persons]
file = "persons.csv"
household = "household"

# Where households are placed: a row for each zone, with the area that it draws from.
[zones]
file = "zones.csv"
id = "zone"
area = "area"
# parents = { county = "county" }  # larger places, which can have marginals too

# The numbers to match: a row for each zone. Add a table like this one for each file.
[marginals.census]
file = "marginals.csv"
id = "zone"
# level = "county"  # if its rows are parents

# Each zone gets exactly this many households.
[controls.households]
of = "households"
total = "households"
# from = "census"  # every control needs this once there are several marginals

# Each label is a column of the marginals. Its condition is SQL on a row of the sample.
[controls.size]
of = "households"
importance = 2  # where controls conflict, the less important give way
categories.size_1 = "size = 1"
categories.size_2 = "size = 2"
categories.larger = { where = "size >= 3", target = "size_3 + size_4_up" }

[controls.age]
of = "persons"
categories.children = "age < 18"
categories.adults = "age >= 18"
"""


def refuse_existing_project(folder: Path) -> None:
    """Raise now the error that `write_project` would, before any slow work."""
    if (path := folder / "popsyn.toml").exists():
        raise _exists(path)


def _exists(path: Path) -> InputError:
    return InputError(
        f"{path} exists, and is left as it is. Remove it, or name another folder with --to."
    )


def write_project(folder: Path, text: str) -> Path:
    """Write `text` as the folder's popsyn.toml, unless there is one already."""
    path = folder / "popsyn.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.is_dir():
            raise _exists(path) from None
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Name another folder with --to."
        ) from None
    return path
