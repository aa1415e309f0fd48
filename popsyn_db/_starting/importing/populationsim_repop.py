"""Importing a PopulationSim repop set-up, as a step that extends the project of its base.

PopulationSim finds the base's sample and crosswalk in the pipeline file of the first run. Here they
are those of the base's project.
"""

import re
from pathlib import Path
from typing import Any

from popsyn_db._common.errors import InputError
from popsyn_db._project.project import Project
from popsyn_db._project.read import read_document, read_project
from popsyn_db._project.source import Source
from popsyn_db._starting.importing.imported import Imported, free_name
from popsyn_db._starting.importing.input_file import InputFile
from popsyn_db._starting.importing.populationsim_controls import add_controls, read_cells
from popsyn_db._starting.importing.populationsim_notes import note_the_rest
from popsyn_db._starting.importing.populationsim_outputs import add_outputs
from popsyn_db._starting.importing.populationsim_settings import SetUp, Step, Table, TableSettings
from popsyn_db._starting.importing.populationsim_tables import (
    Keys,
    households_keys,
    marginals_keys,
    persons_keys,
    zones_keys,
    zones_with_households,
)
from popsyn_db._starting.importing.terms import sql_column

_REPOP_STEPS = ("repop_setup_data_structures", "repop_balancing")
_MODES = {"append": "add", "replace": "replace"}


def repopulates(setup: SetUp) -> bool:
    return any(step.name in _REPOP_STEPS for step in setup.settings.steps)


def only_repopulates(setup: SetUp) -> bool:
    """Whether the set-up has no first run of its own."""
    names = [step.name for step in setup.settings.steps]
    return repopulates(setup) and "setup_data_structures" not in names


def from_repop(setup: SetUp, base: Path, run: str | None, to: Path) -> Imported:
    """Import the set-up as a step on `run` or, without one, on the run of the project `base`."""
    step = _RepopStep(setup, base, run, to)
    step.add_sample()
    step.add_zones()
    step.add_controls()
    step.drop_the_rest()
    add_outputs(setup, step.imported)
    note_the_rest(setup, step.imported, _REPOP_STEPS)
    return step.imported


class _RepopStep:
    def __init__(self, setup: SetUp, base: Path, run: str | None, to: Path) -> None:
        self.setup, self.imported = setup, Imported("PopulationSim", setup.folder, to)
        self.base: Project = read_project(base)
        path, self.inherited = read_document(base)
        if self.base.households is None or not self.base.draw:
            raise InputError(f"{path} draws no households, so there are none to repopulate.")
        self.mode, top = _mode(setup), self.imported.top
        setup.settings = setup.settings.model_copy(
            update={
                "control_file_name": setup.settings.repop_control_file_name,
                "input_table_list": _tables_read(setup),
            }
        )
        run = run or self.base.name
        while top["name"] in (self.base.name, run.partition("@")[0]):
            top["name"] += "_repop"
        top["extends"] = self.imported.path(path.absolute())
        if setup.settings.rng_base_seed:
            top["seed"] = setup.settings.rng_base_seed
        self.imported.add("repopulate", mode=self.mode, run=run)
        # A step replaces a zone's residents too, so it must draw them again.
        self.residents = {
            name: control.source
            for name, control in self.base.controls.items()
            if control.of == "group_quarters" and self.mode == "replace"
        }

    def add_sample(self) -> None:
        """Use the set-up's own sample where it lists one, and else the base's."""
        setup, households = self.setup, self.base.households
        assert households is not None
        for key, keys_of in (("households", households_keys), ("persons", persons_keys)):
            spec = getattr(self.base, key)
            if self._has_other(key, spec):
                self.imported.add(key, **keys_of(setup, self.imported))
            elif spec and not setup.entry(key):
                setup.tables[key] = self._table_of_base(key, spec)
            if setup.entry(key):
                of_base = dict.fromkeys(getattr(self.base.renamed, key), False)
                self.imported.add_renamed(key, of_base | setup.table(key).renamed)
        if ("households",) in self.imported.tables:
            return
        keys = {"where": households.where}
        weight = setup.table("households").header_of.get(setup.settings.household_weight_col)
        if weight and weight.lower() != (households.weight or "").lower():
            keys["weight"] = weight
        self.imported.add("households", **keys)
        picked = self.base.group_quarters
        if picked and not picked.is_given and not self.residents:
            self.imported.add_condition("households", f"({picked.where}) IS NOT TRUE")

    def add_zones(self) -> None:
        zones = self.base.zones
        if self._has_other("geo_cross_walk", zones):
            self.imported.add("zones", **zones_keys(self.setup, (), self.imported))
        elif "totals" in zones.lookups and re.fullmatch(
            r'(\w+|".+") IS NOT NULL', zones.where or ""
        ):
            # The base's import kept only its own marginals' zones, and a step may settle others.
            self.imported.add("zones", where=False, lookups={"totals": False})

    def add_controls(self) -> None:
        setup, imported, zone = self.setup, self.imported, self.setup.settings.geographies[-1]
        cells = read_cells(setup, imported)
        if coarser := [cell.name for cell in cells if cell.geography != zone]:
            raise InputError(
                f"{setup.settings.control_file_name}: a repop's controls must all be by {zone}, "
                f"and {coarser[0]} is not. Remove it."
            )
        source, total = free_name("repop", self.base.marginals), cells[0].target
        has_any, where = zones_with_households(setup, total), None
        if self.mode == "replace" and not all(has_any.values()):
            where = f"{sql_column(total)} > 0"
            imported.changed.append(
                "Zones with a total of 0 keep their households, as PopulationSim replaces only "
                f"zones that get some. To empty them, remove `where` from [marginals.{source}]."
            )
        imported.add("marginals", source, **marginals_keys(setup, zone, imported), where=where)
        for name in self.residents:  # which keeps their names from the new controls
            imported.add("controls", name)
        add_controls(cells, {zone: source}, imported)
        if self.residents:
            imported.tables["repopulate",]["zones"] = [one for one in has_any if has_any[one]]
            imported.changed.append(
                "The residents of group quarters in repopulate.zones are drawn again, to the "
                "base's numbers. Keep that list in step with the marginals."
            )

    def drop_the_rest(self) -> None:
        """Switch off what the step would inherit of the base's controls, and of replaced tables."""
        imported, inherited = self.imported, self.inherited
        marginals = self.base.marginals.items()
        kept = {("controls", name) for name in self.residents}
        kept |= {
            ("marginals", n) for n, m in marginals if (m.overrides or n) in self.residents.values()
        }
        for kind in ("marginals", "controls"):
            for name, keys in inherited[kind].items():
                if (kind, name) in kept:
                    imported.tables.pop((kind, name), None)
                elif (kind, name) in imported.tables:
                    _switch_off_others(imported.tables[kind, name], keys)
                else:
                    imported.tables.setdefault((kind,), {})[name] = False
        for key in ("households", "persons", "zones"):
            own = imported.tables.get((key,), {})
            if "file" in own:
                theirs = inherited.get(key, {})
                _switch_off_others(own, {k: theirs[k] for k in theirs if k != "boundaries"})
            elif own.items() <= inherited.get(key, {}).items():
                imported.tables.pop((key,), None)
        dropped = [
            "bounds",
            "validation",
            "conditionals",
            *["group_quarters"] * (not self.residents),
        ]
        imported.top |= {key: False for key in dropped if key in inherited}
        if "controls" in inherited.get("accept", {}):
            imported.add("accept", controls=False)
        if self.base.method != "auto":
            imported.top["method"] = "auto"  # the base's may not take these controls
        settings = self.setup.settings
        factors = settings.min_expansion_factor, settings.max_expansion_factor
        if self.base.bounds or any(factors) or settings.absolute_upper_bound:
            imported.left_out.append(
                "The bounds. In a repop PopulationSim applies them anew in each zone, to weights "
                "that it has balanced already, which limits copies far less than [bounds] would."
            )

    def _has_other(self, name: str, spec: Source | None) -> bool:
        """Whether the set-up lists this table, in another file than the base's."""
        if not self.setup.entry(name):
            return False
        theirs = [(self.base.folder / file).resolve() for file in (spec.files if spec else ())]
        return theirs != [self.setup.table(name).data.path.resolve()]

    def _table_of_base(self, key: str, spec: Source) -> Table:
        """Open a table of the base's sample, under the names that its set-up gave the columns."""
        if len(spec.files) != 1:
            raise InputError(
                f"The base's {key} are in {spec.label}, and the import needs one file to read. "
                f"Add a table {key!r} to the input_table_list of {self.setup.path}."
            )
        reading = spec.model_dump(
            include=set(Source.model_fields) - {"file"}, exclude_defaults=True
        )
        renamed = {header: name for name, header in getattr(self.base.renamed, key).items()}
        data = InputFile(self.base.folder / spec.files[0], **reading)
        return Table(TableSettings(tablename=key, rename_columns=renamed), data)


def _last(setup: SetUp, name: str) -> Step | None:
    return next((step for step in reversed(setup.settings.steps) if step.name == name), None)


def _mode(setup: SetUp) -> str:
    names = [step.name for step in setup.settings.steps]
    if names.count("repop_balancing") > 1:
        raise InputError(
            f"{setup.path} repopulates several times. Give each time settings of its own, and "
            "import it with the one before as its --base."
        )
    step = _last(setup, "expand_households")
    modes = [mode for flag, mode in _MODES.items() if step and flag in step.arguments]
    if len(modes) != 1:
        raise InputError(
            f"{setup.path} must say what becomes of the zones' households. Give it one step "
            "expand_households.repop;append or expand_households.repop;replace."
        )
    return modes[0]


def _tables_read(setup: SetUp) -> list[TableSettings]:
    """The tables that the repop reads, whose list may have another name than the usual."""
    step, settings = _last(setup, "input_pre_processor"), setup.settings
    name = step.arguments.get("table_list") if step else None
    if name is None or name == "input_table_list":
        return settings.input_table_list
    entries = (settings.model_extra or {}).pop(name, None)
    if not isinstance(entries, list):
        raise InputError(f"{setup.path}: a step reads the table_list {name!r}. Add that list.")
    return [TableSettings.checked(entry, setup.path) for entry in entries]


def _switch_off_others(own: Keys, inherited: dict[str, Any]) -> None:
    """Set to false, in place, each inherited key that `own` lacks, since tables merge by key."""
    for key, value in inherited.items():
        if isinstance(value, dict) and isinstance(own.get(key), dict):
            _switch_off_others(own[key], value)
        else:
            own.setdefault(key, False)
