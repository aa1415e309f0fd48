"""Recognising PUMS files, and what they cover."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from popsyn_db._common.errors import InputError
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.files import File
from popsyn_db._starting.drafting import listed

Area = tuple[str, int]  # a state's code, or "" if it is not known, and a PUMA

STATE = ("STATE", "ST")
TYPE = ("TYPEHUGQ", "TYPE")
_OF_PERSONS = ("SPORDER", "PWGTP", "AGEP", "SEX", "ESR", "RAC1P")
_OF_HOUSEHOLDS = ("NP", "WGTP", "HINCP", "TEN", "VEH", "TYPEHUGQ")
_VINTAGES = {"PUMA00": 2000, "PUMA10": 2010, "PUMA20": 2020}
_ONE_STATE = re.compile(r"(?i)(psam_[hp]\d\d|ss\d\d[hp](?!us)[a-z]{2})\.csv$")
_YEAR = re.compile(r"(20\d\d)(?:HU|GQ|\d\d)\d{7}")


@dataclass(frozen=True)
class _Head:
    """What a file's first record says."""

    file: File
    serial: str
    state: str
    year: int  # 0 in one-year files before 2018, whose ids do not show it
    adjustment: str

    @classmethod
    def of(cls, file: File) -> "_Head":
        rows = file.rows("SERIALNO", file.header(*STATE), file.header("ADJINC", "ADJUST"))
        serial, state, adjustment = next(rows, ("", "", ""))
        if not serial:
            raise InputError(f"{file.label} does not start with a record that has a SERIALNO.")
        return cls(file, serial, state and state.zfill(2), year_of(serial), adjustment)

    def is_of_one_release_with(self, other: "_Head") -> bool:
        factors = {self.adjustment, other.adjustment} - {""}
        return self.year == other.year and len(factors) < 2


@dataclass(frozen=True)
class Pums:
    """The PUMS files that the project will use."""

    households: Sequence[File] = ()
    persons: Sequence[File] = ()
    # By vintage: PUMA00, PUMA10 or PUMA20.
    puma_columns: dict[int, str] = field(default_factory=dict)
    vintage: int | None = None  # of the column to use, if that is known
    puma: str | None = None  # the header of the PUMA column to use
    adjustment: str = ""  # the first record's ADJINC or ADJUST

    def has(self, column: str) -> bool:
        files = self.persons if column in (*_OF_PERSONS, "HISP") else self.households
        return bool(files) and column in files[0].headers

    def has_residents(self) -> bool:
        rows = (row for file in self.households for row in file.rows(file.header(*TYPE)))
        return bool(self.households[0].header(*TYPE)) and any(k in ("2", "3") for (k,) in rows)

    def states(self) -> set[str]:
        """Find the codes of the states that the sample covers; none if no file says."""
        files = [f for f in self.households if f.header(*STATE)] or self.persons
        found = set()
        for file in files:
            if header := file.header(*STATE):
                for (state,) in file.rows(header):
                    found.add(state.zfill(2))
                    if _ONE_STATE.search(file.parts[0].label):
                        break
        return {state for state in found if re.fullmatch("(?!00)[0-9]{2}", state)}

    def lacking(self, areas: Collection[Area]) -> set[Area]:
        """Find the areas without a record. A file's PUMAs are mixed, so this seldom reads far."""
        left = {(state if self.households[0].header(*STATE) else "", puma) for state, puma in areas}
        for file in self.households:
            is_one_state = _ONE_STATE.search(file.parts[0].label)
            for state, puma in file.rows(file.header(*STATE), self.puma):
                state = state and state.zfill(2)
                if puma.isdecimal():
                    left.discard((state, int(puma)))
                if not left or (is_one_state and all(other != state for other, _ in left)):
                    break
        return {area for area in areas if area in left or ("", area[1]) in left}


def year_of(serial: str) -> int:
    """Read a record's year from its SERIALNO; 0 if that does not show it."""
    year = _YEAR.fullmatch(serial)
    return int(year[1]) if year else 0


def kind_of(file: File) -> str | None:
    """Tell "households" from "persons"; None for a file that is no PUMS."""
    if "SERIALNO" not in file.headers:
        return None
    if file.header(*_OF_PERSONS):
        return "persons"
    return "households" if file.header(*_OF_HOUSEHOLDS) else None


def find_pums(
    files: Sequence[File], vintage: int | None, draft: Draft, *, is_one_release: bool
) -> Pums:
    """Choose the PUMS files of the latest release. `vintage` is the user's choice of PUMAs."""
    heads: dict[str, list[_Head]] = {"households": [], "persons": []}
    for file in files:
        if kind := kind_of(file):
            try:
                heads[kind].append(_Head.of(file))
                draft.found.append(f"PUMS {kind} in {file.label}.")
            except InputError as error:
                draft.left_out.append(str(error))
    latest = max(heads["households"] or heads["persons"], key=lambda h: h.year, default=None)
    release = None if is_one_release else latest
    households, persons = (_parts(of_kind, release, draft) for of_kind in heads.values())
    if households and persons:
        states, with_persons = (
            {head.state for head in of_kind} for of_kind in (households, persons)
        )
        if "" not in states | with_persons and (bare := states - with_persons):
            draft.left_out.append(
                f"{listed(head.file.label for head in persons)}: no persons go with the households "
                f"of {listed(head.file.label for head in households if head.state in bare)}."
            )
            persons = []

    headers = households[0].file.headers if households else {}
    columns = {year: headers[name] for name, year in _VINTAGES.items() if name in headers}
    if vintage is not None and vintage not in (columns or _VINTAGES.values()):
        choices = " or ".join(map(str, columns or _VINTAGES.values()))
        raise InputError(f"--puma {vintage} names no PUMAs of this sample. Choose {choices}.")
    if columns:
        vintage = vintage or (min(columns) if len(columns) == 1 else None)
        puma = columns.get(vintage or 0)
    else:
        vintage = vintage or (_vintage(households[0]) if households else None)
        puma = headers.get("PUMA")
    return Pums(
        [head.file for head in households],
        [head.file for head in persons],
        columns,
        vintage,
        puma,
        households[0].adjustment if households else "",
    )


def _parts(heads: list[_Head], latest: _Head | None, draft: Draft) -> list[_Head]:
    """Keep the files that are of the latest release and can be read as one input."""
    kept: list[_Head] = []
    for head in heads:
        label = head.file.label
        if latest and not head.is_of_one_release_with(latest):
            draft.left_out.append(f"{label} is of other years than {latest.file.label}.")
        elif same := [k for k in kept if (k.serial, k.state) == (head.serial, head.state)]:
            draft.left_out.append(f"{label} repeats {same[0].file.label}.")
        elif kept and not kept[0].file.can_join(head.file):
            draft.left_out.append(f"{label} has other columns than {kept[0].file.label}.")
        else:
            kept.append(head)
    return kept


def _vintage(head: _Head) -> int | None:
    """Infer the vintage of a single PUMA column. A five-year file starts with its first year."""
    # The Census API calls the column `state` in every year, and gives its records in any order.
    if (head.file.header("SERIALNO"), head.file.header("STATE")) == ("SERIALNO", "state"):
        return 2020 if head.year >= 2022 else 2010 if 2012 <= head.year < 2018 else None
    if head.file.header("STATE") or head.year >= 2022:
        return 2020
    if head.year == 2018 and head.file.header("TYPEHUGQ"):
        return 2020  # 2018–2022 as it was reissued: the one-year file of 2018 has TYPE
    if head.year >= 2012 or head.file.header("TYPEHUGQ"):
        return 2010
    return 2000 if head.file.header("ADJUST") else None
