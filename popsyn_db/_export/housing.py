"""Giving the households of one zone a dwelling each, for as many as any assignment could.

Households come in turn, and each draws one of the free dwellings that its rules allow. If there is
none, earlier households move to make room, along the shortest chain that ends at a free dwelling.
Those chains are the augmenting paths of a bipartite matching: when a household has none, it can
be placed only by leaving another out. Households that are bound by the same rules are alike, and
so are buildings that meet the same rules, so the search runs over a few kinds and not over rows.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterable

NO_BUILDING = -1


class _Kind:
    """The dwellings in the buildings that meet the same rules."""

    __slots__ = ("_buildings", "_ends", "_swapped", "free", "tenants")

    def __init__(self) -> None:
        self.free = 0
        # By the rules that bind them, the turns of the households that live here, in order.
        self.tenants: dict[int, list[int]] = defaultdict(list)
        self._buildings: list[int] = []
        self._ends: list[int] = []
        # Fisher and Yates's shuffle, with only the changed places stored: a capacity may be vast.
        self._swapped: dict[int, int] = {}

    def add(self, building: int, capacity: int) -> None:
        self.free += capacity
        self._buildings.append(building)
        self._ends.append(self.free)

    def take(self, place: int) -> int:
        """Take the free dwelling at this place among the free ones. Returns its building."""
        self.free = last = self.free - 1
        dwelling = self._swapped.get(place, place)
        self._swapped[place] = self._swapped.pop(last, last)
        return self._buildings[bisect_right(self._ends, dwelling)]


class Housing:
    """One zone's dwellings, and who lives in them.

    A building is its number, its capacity, and a bit for each rule that it meets. A household is
    its *needs*: a bit for each rule that binds it. `random` draws from [0, 1).
    """

    def __init__(
        self, buildings: Iterable[tuple[int, int, int]], random: Callable[[], float]
    ) -> None:
        self.homes: list[int] = []  # each household's building, by its turn
        self._random = random
        self._kinds: dict[int, _Kind] = defaultdict(_Kind)
        for building, capacity, meets in buildings:
            self._kinds[meets].add(building, capacity)
        self._allowed: dict[int, list[_Kind]] = {}
        self._hopeless: set[int] = set()  # needs that found no chain, and so never will

    @property
    def free(self) -> int:
        return sum(kind.free for kind in self._kinds.values())

    def add(self, households: list[int]) -> None:
        """Place more households. Those of earlier calls move only where nothing else makes room."""
        first = len(self.homes)
        self.homes += [NO_BUILDING] * len(households)
        for needs in set(households) - self._allowed.keys():
            self._allowed[needs] = [k for meets, k in self._kinds.items() if not needs & ~meets]
        for turn, needs in enumerate(households, first):
            if needs in self._hopeless:
                continue
            found = self._draw(needs) or self._make_room(needs, first) or self._make_room(needs, 0)
            if found:
                kind, self.homes[turn] = found
                kind.tenants[needs].append(turn)
            else:
                self._hopeless.add(needs)

    def _draw(self, needs: int) -> tuple[_Kind, int] | None:
        """Take one of the allowed free dwellings, each as likely as another."""
        allowed, free = self._allowed[needs], 0
        for kind in allowed:
            free += kind.free
        if free:
            place = int(self._random() * free)
            for kind in allowed:
                if place < kind.free:
                    return kind, kind.take(place)
                place -= kind.free
        return None

    def _make_room(self, needs: int, first_movable: int) -> tuple[_Kind, int] | None:
        """Vacate an allowed dwelling. Households before the turn `first_movable` stay put."""
        # For the needs of each household that could move: who would follow it, and into which kind.
        follower: dict[int, tuple[int, _Kind]] = {}
        queue = [needs]
        for mover in queue:
            if found := self._draw(mover):
                break
            for kind in self._allowed[mover]:
                for other, turns in kind.tenants.items():
                    is_new = other != needs and other not in follower
                    if is_new and turns and turns[-1] >= first_movable:
                        follower[other] = mover, kind
                        queue.append(other)
        else:
            return None
        while mover != needs:
            (kind, building), (following, left) = found, follower[mover]
            turn = left.tenants[mover].pop()
            found, self.homes[turn] = (left, self.homes[turn]), building
            insort(kind.tenants[mover], turn)
            mover = following
        return found
