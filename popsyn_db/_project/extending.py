"""Laying a project file's keys over those of the project that it extends."""

from pathlib import Path
from typing import Any

from popsyn_db._project.across_keys import whole_marginals
from popsyn_db._project.messages import Toml

# A scenario is a run of its own, and a step of repopulating is taken once.
_NOT_INHERITED = ("name", "repopulate")
_INPUTS = ("households", "persons", "group_quarters", "zones", "marginals", "conditionals")


def extended(base: Toml, folder: Path, extending: Toml) -> Toml:
    """Merge the keys of the `extending` file over those of the `base` that it extends.

    `folder` leads from the extending file to the base's folder, and is put before the base's paths.
    """
    base = {
        key: _with_paths_in(value, folder) if key in _INPUTS else value
        for key, value in base.items()
        if key not in _NOT_INHERITED
    }
    # With one table of marginals, controls may leave out `from`; the scenario may add another.
    if len(names := whole_marginals(base)) == 1 and names[0] in whole_marginals(
        _merged(base, extending)
    ):
        for kind in ("controls", "validation"):
            for control in base[kind].values() if isinstance(base.get(kind), dict) else ():
                if isinstance(control, dict):
                    control.setdefault("from", names[0])
    return _merged(base, extending) | (
        {"borrow": extending["borrow"]} if "borrow" in extending else {}
    )


def _merged(base: Toml, extending: Toml) -> Toml:
    """Merge table by table. `false` removes a key, and `file` and `table` replace each other."""
    merged = dict(base)
    if extending.keys() & {"file", "table"} and base.keys() & {"file", "table"}:
        merged = {k: v for k, v in base.items() if k in extending or k not in ("file", "table")}
    for key, value in extending.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _merged(base[key], value)
        elif value is False and not isinstance(base.get(key, True), bool):
            del merged[key]
        else:
            merged[key] = value
    return merged


def _with_paths_in(value: Any, folder: Path, key: str = "") -> Any:
    """Put `folder` before every path under a key `file`, or the short form of `margins`."""
    if isinstance(value, dict) and key not in ("columns", "sums", "parents", "read_as"):
        return {name: _with_paths_in(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_paths_in(item, folder, key) for item in value]
    if key in ("file", "margins") and isinstance(value, str) and value:
        return (folder / value).as_posix()
    return value
