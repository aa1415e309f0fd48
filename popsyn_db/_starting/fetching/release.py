"""Choosing a five-year release, which goes by its last year, and getting its sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from popsyn_db._common.errors import InputError
from popsyn_db._common.progress import tracking
from popsyn_db._starting.acs import layouts
from popsyn_db._starting.acs.files import open_file
from popsyn_db._starting.acs.pums import STATE, year_of
from popsyn_db._starting.acs.states import STATES
from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.cache import Cache, Held
from popsyn_db._starting.fetching.transfer import Unfetched

FIRST_YEAR = 2019  # the first with a file for each table
LATEST_YEAR = 2024  # that is known to be out; the server is asked for later ones


@dataclass(frozen=True)
class Sample:
    files: list[Held]
    vintage: int  # of the PUMAs to use
    note: str | None  # on a choice between two vintages


def years_to_try(year: int | None) -> Sequence[int]:
    """Check the user's year, or list every year that a release may have, the latest first."""
    last_possible = max(date.today().year - 1, LATEST_YEAR)
    if year is None:
        return range(last_possible, FIRST_YEAR - 1, -1)
    if not FIRST_YEAR <= year <= last_possible:
        raise InputError(
            f"--year {year} names no release that can be fetched. Give the last of its five years, "
            f"from {FIRST_YEAR} on, such as {LATEST_YEAR}. For an earlier one, download the files "
            "yourself and leave out --place."
        )
    return [year]


def lacking_in(year: int, state: str, cache: Cache) -> str | None:
    """Give the address of a file without which the release is of no use, if the server lacks it."""
    households = addresses.pums(year, state)[0]
    tables = [addresses.table(year, name) for name, _ in layouts.HOUSEHOLDS]
    if not cache.get(households):
        return cache.address_of(households)
    if not (any(map(cache.is_by_hand, tables)) or any(map(cache.get, tables))):
        return f"table of households, such as {cache.address_of(tables[0])}"
    return None


def is_out(year: int, state: str, cache: Cache) -> bool:
    """Whether the server has the release. A failure says no only of one not known to be out."""
    try:
        return lacking_in(year, state, cache) is None
    except Unfetched:
        if year <= LATEST_YEAR or cache.is_settled(addresses.pums(year, state)[0]):
            raise
        return False


def usual_vintage(year: int) -> int:
    """Give the census year of the PUMAs in a release's sample."""
    return 2020 if year >= 2022 else 2010


def fetch_sample(year: int, states: Sequence[str], vintage: int | None, cache: Cache) -> Sample:
    """Get the states' households and persons. `vintage` is the user's choice of PUMAs."""
    files = []
    for state in states:
        for remote in addresses.pums(year, state):
            if not (file := cache.get(remote)):
                raise InputError(
                    f"The server has no {cache.address_of(remote)}. Give another --year."
                )
            # The persons' file is several times as long, and its address says what it is.
            if file.origin.by_hand or remote.name.startswith("csv_h"):
                _check_records(file, year, state, cache)
            files.append(file)
    headers = open_file(files[0].path).headers
    offered = [one for one in (2020, 2010) if f"PUMA{one % 100}" in headers] or [
        usual_vintage(year)
    ]
    if vintage not in (*offered, None):
        choices = " or ".join(map(str, offered))
        raise InputError(f"--puma {vintage} names no PUMAs of this sample. Choose {choices}.")
    vintage = vintage or offered[0]
    notes = {
        2020: f"The sample has 2020 PUMAs only for its records since 2022, so only those are used. "
        f"--puma 2010 takes those of {year - 4} to 2021 instead, and places tracts approximately.",
        2010: f"The sample has 2010 PUMAs only for {year - 4} to 2021, so only those are used.",
    }
    return Sample(files, vintage, notes[vintage] if len(offered) > 1 else None)


def _check_records(file: Held, year: int, state: str, cache: Cache) -> None:
    """Check a PUMS file's years and state, as every release gives its files the same names."""
    table = open_file(file.path)
    years, states = set(), set()
    with tracking(f"Reading {file.remote.name}"):
        for serial, code in table.rows("SERIALNO", table.header(*STATE)):
            years.add(year_of(serial))
            states.add(code.zfill(2) if code else state)
    mend = f"Delete it, or save {file.origin.address} there."
    if states != {state}:
        cache.distrust(file)
        raise InputError(f"{file.path} is not the sample of {STATES[state].name}. {mend}")
    first, last = min(years), max(years)
    if first and not (year - 4 <= first and last <= year):
        fault = f"has records of {first} to {last}, but the release is of {year - 4} to {year}."
        if file.origin.by_hand and last - first == 4:
            raise InputError(f"{file.path} {fault} {mend}")
        cache.warnings.append(f"{file.remote.name} {fault} Its PUMAs and incomes may not fit.")
