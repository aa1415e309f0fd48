"""The choices that some methods offer. The project file's [options] has the same keys."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar, Literal

MOST_CHAINS = 64


@dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a choice to the method. `Method.options` lists the ones that it reads."""

    __pydantic_config__: ClassVar = {"extra": "forbid"}

    variables: tuple[str, ...] | None = None
    integerize: Literal["swaps", "rounding", "proportional", "trs"] | None = None
    zero_cells: Literal["borrow", "constant", "merge"] | None = None
    replacement: bool | None = None
    search: Literal["anneal", "climb"] | None = None
    objective: Literal["conditional", "one-way", "joint"] | None = None
    min_cell: float | None = None
    sampler: Literal["gibbs", "metropolis"] | None = None
    chains: int | None = None

    def __post_init__(self) -> None:
        if self.chains is not None and not 2 <= self.chains <= MOST_CHAINS:
            raise ValueError(f"chains must be from 2 to {MOST_CHAINS}")
        if self.min_cell is not None and not 0 <= self.min_cell < math.inf:
            raise ValueError("min_cell must be a finite number of 0 or more")

    @property
    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]
