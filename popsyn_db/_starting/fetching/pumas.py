"""Finding each tract's PUMA, also where the Bureau's table has other tracts than the release."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import counted
from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.addresses import Remote
from popsyn_db._starting.fetching.cache import Cache, Held
from popsyn_db._starting.fetching.contents import read_rows

_CONNECTICUT = "09"
# The tracts that got a new code between 2010 and 2019, by county, as new:old.
_RENUMBERED = {
    "04019": "002704:002701 002906:002903 004118:410501 004121:410502 004125:410503 "
    "005200:470400 005300:470500",
    "06037": "137000:930401",
    "36053": "030101:940101 030102:940102 030103:940103 030200:940200 030300:940300 "
    "030401:940401 030402:940700 030403:940403 030600:940600",
    "36065": "024700:940100 024800:940000 024900:940200",
}
_OLD_TRACTS = {
    county + pair[:6]: county + pair[7:]
    for county, pairs in _RENUMBERED.items()
    for pair in pairs.split()
}
_OLD_COUNTIES = {"02158": "02270", "46102": "46113", "51019": "51515"}
_IN_TWO_PUMAS = "06037137000"  # which also took in part of a tract of the next PUMA


@dataclass(frozen=True)
class Placing:
    pumas: dict[str, str]  # by tract; one that cannot be placed is absent
    files: list[Held]
    notes: list[str]  # on what is approximate


def files_to_place(year: int, vintage: int) -> list[Remote]:
    """Name the table of PUMAs and, if its tracts are a decade older, how the tracts overlap."""
    is_older = vintage == 2010 and year >= 2020
    return [addresses.tract_pumas(vintage), *([addresses.TRACT_OVERLAPS] if is_older else [])]


def place_tracts(tracts: Collection[str], year: int, vintage: int, cache: Cache) -> Placing:
    files = []
    for remote in files_to_place(year, vintage):
        if not (file := cache.get(remote)):
            raise InputError(
                f"The server has no {cache.address_of(remote)}, which is needed to find each "
                f"tract's PUMA. Save a copy as {cache.place_by_hand(remote)}, or give "
                "another --year."
            )
        files.append(file)
    states = {tract[:2] for tract in tracts}
    pumas = {}
    for *codes, puma in read_rows(files[0].remote, files[0].path, *files[0].remote.columns):
        tract = "".join(map(str.zfill, codes, (2, 3, 6)))
        if tract[:2] in states and puma.isdecimal():
            pumas[tract] = puma.zfill(5)
    if vintage == 2010:
        pumas = _with_new_codes(pumas)
    divided: set[str] = set()
    if len(files) > 1:
        pumas, divided = _by_shared_land(files[1], pumas, states)
    listed_as = _as_listed(tracts, pumas)
    notes = []
    if len(files) > 1:
        count = sum(tract in divided for tract in listed_as.values())
        notes.append(
            "The sample has 2010 PUMAs and the tables have 2020 tracts, so each tract draws from "
            "the PUMA of the 2010 tract with which it shares the most land. That is approximate "
            f"for {counted(count, 'tract')} with land in several PUMAs."
        )
    elif year < 2020 and _IN_TWO_PUMAS in tracts:
        notes.append(f"Tract {_IN_TWO_PUMAS} lies in two PUMAs, and draws from one of them.")
    return Placing({tract: pumas[code] for tract, code in listed_as.items()}, files, notes)


def _with_new_codes(pumas: dict[str, str]) -> dict[str, str]:
    """Add the codes that 2010's tracts and counties were given later in the decade."""
    added = {new: pumas[old] for new, old in _OLD_TRACTS.items() if old in pumas}
    for new, old in _OLD_COUNTIES.items():
        added |= {new + tract[5:]: puma for tract, puma in pumas.items() if tract[:5] == old}
    return added | pumas


def _by_shared_land(
    overlaps: Held, old_pumas: dict[str, str], states: Collection[str]
) -> tuple[dict[str, str], set[str]]:
    """Give each 2020 tract a 2010 PUMA. Also returns the tracts with land in more than one."""
    pieces = defaultdict(list)
    for new, old, land in read_rows(overlaps.remote, overlaps.path, *overlaps.remote.columns):
        # PUMAs are numbered within states, so a sliver across the state line is of no use.
        if new[:2] in states and new[:2] == old[:2] and old in old_pumas:
            pieces[new].append((int(land) if land.isdecimal() else 0, old_pumas[old]))
    divided = {new for new, own in pieces.items() if len({p for land, p in own if land}) > 1}
    return {new: max(own)[1] for new, own in pieces.items()}, divided


def _as_listed(tracts: Collection[str], known: Collection[str]) -> dict[str, str]:
    """Find each tract among the `known`, which have Connecticut's counties from before 2022.

    The planning regions kept the tracts' six digits, which only the state's water tracts share.
    """
    by_digits = defaultdict(list)
    for tract in known:
        if tract[:2] == _CONNECTICUT:
            by_digits[tract[:2], tract[5:]].append(tract)
    found = {t: [t] if t in known else by_digits[t[:2], t[5:]] for t in tracts}
    return {tract: codes[0] for tract, codes in found.items() if len(codes) == 1}
