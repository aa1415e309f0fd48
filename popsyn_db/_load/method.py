"""The method that a project asks for."""

from typing import NoReturn

from popsyn_db._facts.controls import CompiledControl
from popsyn_db._load.inputs import Inputs
from popsyn_db.core._methods import METHODS, auto_method
from popsyn_db.core._statement import Method


def choose_method(inputs: Inputs, controls: list[CompiledControl]) -> tuple[str, Method]:
    """Return the method's name and statement.

    A name that is no method's gets the default statement, so that the other checks can still run.
    """
    settings, name = inputs.settings, inputs.settings.method
    if name == "auto":
        is_plain = all(map(_is_plain, controls)) and settings.draw and settings.bounds is None
        is_plain &= not any(inputs.marginals[c.source].spec.margins for c in controls)
        name = auto_method(
            is_sample=inputs.specs.sample_table[1].is_sample,
            is_plain=is_plain,
            has_conditionals=bool(inputs.specs.conditionals),
        )

    def refuse(*_: object) -> NoReturn:
        raise KeyError(name)

    return name, METHODS.get(name) or Method(solver=refuse)


def _is_plain(control: CompiledControl) -> bool:
    is_household_total = control.is_total and not control.is_of_members
    return control.level == "zone" and (control.spec.total is None or is_household_total)
