"""What the checks of the inputs find, gathered so that the user hears of everything at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

from popsyn_db._common.errors import InputError

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")
MAX_EXAMPLES = 5
# The kinds that a run ends with: how the result was judged, and how far it is from the sample.
VERDICT, PLAUSIBILITY = "verdict", "plausibility"


@dataclass(frozen=True)
class Finding:
    severity: Severity
    kind: str
    message: str
    count: int = 1
    examples: tuple[str, ...] = ()

    @classmethod
    def from_stored(cls, fields: dict[str, Any]) -> "Finding":
        """From JSON or a row, where the examples are a list."""
        return cls(**fields | {"examples": tuple(fields["examples"])})

    def __str__(self) -> str:
        lines = [self.message, *(f"  - {example}" for example in self.examples)]
        if self.examples and self.count > len(self.examples):
            lines.append(f"  - and {self.count - len(self.examples):,} more")
        return "\n".join(lines)


class Findings:
    def __init__(self, found: Iterable[Finding] = ()) -> None:
        self._found = list(found)

    def __iter__(self) -> Iterator[Finding]:
        """Worst first, with findings of one kind together."""
        kinds = list(dict.fromkeys(finding.kind for finding in self._found))
        distinct = dict.fromkeys(self._found)
        return iter(
            sorted(distinct, key=lambda f: (SEVERITIES.index(f.severity), kinds.index(f.kind)))
        )

    def add(
        self,
        severity: Severity,
        kind: str,
        message: str,
        count: int = 1,
        examples: Iterable[str] = (),
    ) -> None:
        """Note a fault that occurs `count` times, which may be never."""
        if count:
            first = tuple(islice(examples, MAX_EXAMPLES))
            self._found.append(Finding(severity, kind, message, int(count), first))

    def as_found(self) -> list[Finding]:
        return [*self._found]

    def extend(self, found: Iterable[Finding]) -> None:
        self._found.extend(found)

    @contextmanager
    def catching(self, kind: str) -> Iterator[None]:
        """Turn an InputError into a finding, so that the other checks still run."""
        try:
            yield
        except FaultyInputs as faulty:
            self.extend(faulty.findings)
        except InputError as error:
            self.add("error", kind, str(error))

    def forget(self, kind: str) -> None:
        self._found = [finding for finding in self._found if finding.kind != kind]

    def has(self, kind: str) -> bool:
        """Whether there is an error of this kind."""
        return any((f.severity, f.kind) == ("error", kind) for f in self._found)

    @property
    def has_errors(self) -> bool:
        return any(finding.severity == "error" for finding in self._found)

    def stop_at_errors(self) -> None:
        if self.has_errors:
            raise FaultyInputs(list(self))


class FaultyInputs(InputError):
    """The checks found errors. `findings` has the warnings too."""

    def __init__(self, findings: list[Finding]) -> None:
        super().__init__("\n".join(str(f) for f in findings if f.severity == "error"))
        self.findings = findings
