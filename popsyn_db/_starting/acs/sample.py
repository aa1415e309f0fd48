"""The project's tables for the PUMS: households, persons and group quarters."""

from collections.abc import Collection
from typing import Any

from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.files import source_keys
from popsyn_db._starting.acs.pums import STATE, TYPE, Pums
from popsyn_db._starting.acs.states import STATES
from popsyn_db._starting.drafting import listed

_PUMS_URL = "https://www2.census.gov/programs-surveys/acs/data/pums/"
_POSTAL = {code: state.letters for code, state in STATES.items()}
_USUAL_HOUSEHOLDS = {
    "file": "csv_hXX.zip",
    "id": "SERIALNO",
    "weight": "WGTP",
    "area": ["STATE", "PUMA"],
    "where": "TYPEHUGQ = 1 AND NP > 0",
    "columns.income": "HINCP * ADJINC / 1e6",
}


def name_states(states: Collection[str]) -> str:
    return listed(f"{_POSTAL.get(state, 'state')} ({state})" for state in sorted(states))


def where_to_get(kinds: str, states: Collection[str]) -> str:
    """Word which PUMS files to download. `kinds` has h for households and p for persons."""
    codes = [_POSTAL[state].lower() for state in sorted(states) if state in _POSTAL]
    names = listed(f"csv_{kind}{code}.zip" for code in codes or ["XX"] for kind in kinds)
    return f"Get {names}{'' if codes else ' (XX is the state)'} from {_PUMS_URL}"


def derived_names(pums: Pums) -> dict[str, str]:
    """Name the columns that the project adds, for the conditions in `layouts.py`."""
    return {
        name: pums.households[0].unused(name) if pums.households else name
        for name in ("income", "workers")
    }


def add_sample(
    pums: Pums, area: list[str], draft: Draft, *, is_ready: bool, has_residents: bool
) -> None:
    if pums.households:
        _add_households(pums, area, draft, is_ready, has_residents)
    else:
        draft.add("households", _USUAL_HOUSEHOLDS, "The PUMS households.", is_ready=False)
    keys = source_keys(pums.persons) if pums.persons else {"file": "csv_pXX.zip"}
    about = "The PUMS persons." if pums.persons else "The PUMS persons, once you have them."
    draft.add("persons", keys | {"household": "SERIALNO"}, about, is_ready=bool(pums.persons))


def area_columns(pums: Pums, *, by_puma: bool) -> list[str]:
    """Name the sample's columns for its area: the state and, with `by_puma`, the PUMA."""
    if not pums.households:
        return ["STATE", "PUMA"] if by_puma else ["STATE"]
    puma = pums.puma or max(pums.puma_columns.values(), default=None)
    return [one for one in (pums.households[0].header(*STATE), by_puma and puma) if one]


def _add_households(
    pums: Pums, area: list[str], draft: Draft, is_ready: bool, has_residents: bool
) -> None:
    """Add [households] and, with `has_residents`, [group_quarters] from the same file."""
    file, about = pums.households[0], ["The PUMS households, without vacant units."]
    kind, weight = file.header(*TYPE), file.header("WGTP")
    placed = [f"{column} > 0" for column in area if column in pums.puma_columns.values()]
    # Vacant units and group quarters have neither a tenure nor a household income.
    answer = file.header("TEN", "HINCP")
    is_home = f"{kind} = 1" if kind else f"{weight} > 0" if weight else None
    tests = [is_home, "NP > 0" if pums.has("NP") else None]
    tests.append(f"{answer} IS NOT NULL" if answer and not all(tests) else None)
    keys: dict[str, Any] = source_keys(pums.households) | {
        "id": "SERIALNO",
        "weight": weight,
        "area": area,
        "where": " AND ".join(filter(None, [*tests, *placed])),
    }
    names, choices = derived_names(pums), []
    if not weight:
        choices.append(f"{file.label} has no WGTP, so every household has a weight of 1.")
    if placed and pums.puma:
        choices.append(f"Only the records with a {pums.puma} are used; the other years have -9.")
    if pums.has("HINCP"):
        factor = file.header("ADJINC", "ADJUST")
        # The Census API writes the factor's decimal point, and -60000 in place of a blank income.
        is_api = pums.adjustment[1:2] == "."
        adjusted = f"nullif(HINCP, -60000) * {factor}" if is_api else f"HINCP * {factor} / 1e6"
        keys[f"columns.{names['income']}"] = adjusted if factor else "HINCP"
        if factor:
            about.append("Income is in dollars of the sample's last year: use tables of that year.")
        else:
            choices.append(f"{file.label} has no ADJINC, so income is not adjusted for inflation.")
    if pums.has("ESR"):
        keys[f"sums.{names['workers']}"] = "ESR IN (1, 4)"
        about.append("Workers are those at work in the survey's week, as in the commuting tables.")
    resident_weight = file.unused("resident_weight")
    if has_residents:
        keys[f"sums.{resident_weight}"] = "PWGTP" if pums.has("PWGTP") else "1"
    draft.chosen += choices
    has_replicates = all(f"WGTP{number}" in file.headers for number in range(1, 81))
    hint = "replicate_weights = true  # for `popsyn run --replicates`" if has_replicates else ""
    draft.add("households", keys, " ".join([*about, *choices]), is_ready=is_ready, hint=hint)
    if has_residents:
        residents = {"where": " AND ".join([f"{kind} > 1", *placed]), "weight": resident_weight}
        about = ["Residents of group quarters are in the same file, and weighted as persons."]
        draft.add("group_quarters", residents, *about, is_ready=is_ready)
