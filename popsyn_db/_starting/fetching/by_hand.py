"""Telling the user how to go on when the server cannot be reached."""

from collections.abc import Sequence

from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.addresses import Remote
from popsyn_db._starting.fetching.cache import Cache
from popsyn_db._starting.fetching.places import find_by_code, find_state, state_in
from popsyn_db._starting.fetching.pumas import files_to_place
from popsyn_db._starting.fetching.tables import usual_tables


def how_to_go_on(places: Sequence[str], year: int, level: int, vintage: int, cache: Cache) -> str:
    """List the files that these places still lack, and make the folders to save them in."""
    told = {state_in(text) for text in places}  # None where only the list of counties can tell
    states = sorted(filter(None, told))
    needs_list = not all(find_state(text) or find_by_code(text) for text in places)
    needed = [
        *([addresses.COUNTIES_OF_2020] if needs_list else []),
        *(remote for state in states for remote in addresses.pums(year, state)),
        *files_to_place(year, vintage),
    ]
    others = [
        *(addresses.table(year, name) for name in usual_tables(level)),
        *(addresses.boundaries(year, state, level)[0] for state in states),
    ]
    lines = [
        "What has been downloaded is kept, so run this again later to go on. Behind a proxy, set "
        "HTTPS_PROXY. Or fetch these files by hand, save them as shown, and run this again.",
        *_listed("Needed:", needed, cache),
        *_listed("Tables and boundaries, of which one table of households will do:", others, cache),
    ]
    if None in told:
        lines.append("Name each county's state too, and this list will have the state's files.")
    return "\n".join(lines)


def _listed(title: str, remotes: Sequence[Remote], cache: Cache) -> list[str]:
    lines = []
    for remote in remotes:
        if not cache.is_settled(remote):
            target = cache.place_by_hand(remote)
            target.parent.mkdir(parents=True, exist_ok=True)
            lines += [f"  {cache.address_of(remote)}", f"    as {target}"]
    return [title, *lines] if lines else []
