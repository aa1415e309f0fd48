"""Importing the first scenario of a PopGen project."""

import re
from pathlib import Path, PureWindowsPath

from popsyn_db._common.errors import InputError
from popsyn_db._starting.drafting import listed
from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.input_file import InputFile, id_key
from popsyn_db._starting.importing.labelled import add_labelled_controls
from popsyn_db._starting.importing.popgen_settings import Configuration, Files
from popsyn_db._starting.importing.settings import read_yaml
from popsyn_db._starting.importing.terms import sql_column, sql_text


def from_popgen(path: Path, to: Path) -> Imported:
    setup = _SetUp(path, to)
    setup.add_samples()
    setup.add_zones()
    setup.add_controls()
    setup.add_parameters()
    return setup.imported


class _SetUp:
    def __init__(self, path: Path, to: Path) -> None:
        self.path, self.imported = path, Imported("PopGen", path.parent, to)
        project = Configuration.checked(read_yaml(path), path).project
        self.inputs, self.names = project.inputs, project.inputs.column_names
        self.scenario, *others = project.scenario
        self.is_drawn = (
            project.synthesize if self.scenario.synthesize is None else self.scenario.synthesize
        )
        if others:
            self.imported.left_out.append(
                f"All scenarios but the first: {listed(repr(one.description) for one in others)}. "
                "To import another, move it to the top."
            )
        # The location is often a folder on the machine of the set-up's author.
        location = PureWindowsPath(project.location)
        folders = path.parent / location.as_posix(), path.parent / location.name, path.parent
        self.folder = next(folder for folder in folders if folder.is_dir())
        # By PopGen's entity: the project's table for it, and its file.
        self.samples: dict[str, tuple[str, InputFile]] = {}
        self.levels = [level for level in ("geo", "region") if any(self._variables(level).values())]
        if not self.levels:
            raise InputError(f"{path}: the first scenario has no control_variables. Add some.")
        if not self.scenario.apply_cross_level and self.levels[1:]:
            self.imported.left_out.append(
                "The controls of geos: with apply_cross_level off, PopGen takes the regions' alone."
            )
            self.levels = ["region"]

    def add_samples(self) -> None:
        """Add one sample each of households, persons and group quarters, and note the others."""
        files = self.inputs.location.sample
        for entity in (*self.inputs.housing_entities, *self.inputs.person_entities):
            of = "group_quarters" if re.search("(?i)group|^gq", entity) else "households"
            of = "persons" if entity in self.inputs.person_entities else of
            controls = [v for level in self.levels for v in self._variables(level).get(entity, ())]
            if self._sample(of):
                reason = f", as a project has one sample of {of.replace('_', ' ')}"
            elif of != "households" and not self._path(files, entity):
                reason = f", for want of a sample ({files.get(entity) or 'its file'} is missing)"
            elif of == "group_quarters" and not self._variables(self.levels[0]).get(entity):
                reason = f" and sample, as none is given for each {self.levels[0]}"
            else:
                self.samples[entity] = of, self._data(files, entity)
                continue
            names = f": {listed(controls, 50)}" if controls else ""
            self.imported.left_out.append(f"The {entity} controls{reason}{names}.")
        if not self._sample("households"):
            raise InputError(f"{self.path}: housing_entities has no households. Add them.")
        for of, data in self.samples.values():
            key = "household" if of == "persons" else "id"
            hid = data.column(self.names.hid, "column_names.hid")
            self.imported.add(of, **data.source(self.imported), **{key: hid})
        self._note_residents_among_persons()

    def add_zones(self) -> None:
        """Add the zones, with their areas and, if the scenario uses them, their regions."""
        level, mappings = self.levels[0], self.inputs.location.geo_corr_mapping
        zones, zone = self._zones_file()
        self.imported.add("zones", **zones.source(self.imported), id=zone)
        if self._mapping():
            self._add_areas(zones, zone)
        columns = {"geo": zone, "region": zone}
        is_nested = level == "geo" and self.scenario.apply_cross_level
        if is_nested and (self.levels[1:] or self._path(mappings, "region_to_geo")):
            regions = self._data(mappings, "region_to_geo")
            columns["region"] = regions.column(self.names.region, "column_names.region")
            self.imported.tables["zones",]["parents"] = {"region": columns["region"]}
            keys = {"id": regions.column(self.names.geo, "column_names.geo"), "on": zone}
            self.imported.add(
                "zones", "lookups", "regions", **regions.source(self.imported), **keys
            )
            # PopGen works region by region, so it skips a geo that is in none.
            placed = set(map(id_key, regions.values(keys["id"])))
            if not placed.issuperset(map(id_key, zones.values(zone))):
                self.imported.add_condition("zones", f"{sql_column(columns['region'])} IS NOT NULL")
        self._choose_zones(columns)

    def add_controls(self) -> None:
        for level in self.levels:
            files = self._marginals(level)
            for entity, (of, sample) in self.samples.items():
                if variables := self._variables(level).get(entity):
                    data, source = self._data(files, entity, header_rows=3), f"{level}_{of}"
                    self.imported.add(
                        "marginals",
                        source,
                        **data.source(self.imported),
                        id=self._id_in(data, level),
                        level=None if level == self.levels[0] else level,
                    )
                    add_labelled_controls(variables, of, sample, data, source, self.imported)

    def add_parameters(self) -> None:
        parameters, top = self.scenario.parameters, self.imported.top
        if parameters.draws.seed:
            top["seed"] = parameters.draws.seed
        if not self.is_drawn:
            top["draw"] = False
            self.imported.changed.append(
                "As `synthesize` is false, the run ends at the weights, like PopGen's. For a "
                "population, remove `draw = false`."
            )
        if parameters.reweighting.procedure == "entropy":
            top["method"] = "entropy"
        elif self.levels[1:] or not self.is_drawn:
            self.imported.changed.append(
                f"The method is entropy, not {parameters.reweighting.procedure}: popsyn chooses it "
                "for controls of regions and for weights without a draw."
            )
        parts = self.scenario, parameters, parameters.reweighting, parameters.draws, self.names
        if rest := [key for part in parts for key in part.model_extra or ()]:
            self.imported.left_out.append(f"Settings without a counterpart: {listed(rest, 50)}.")

    def _mapping(self) -> str | None:
        """Name the mapping of the zones to sample areas. With one level, either or none will do."""
        own, mappings = f"{self.levels[0]}_to_sample", self.inputs.location.geo_corr_mapping
        if self.scenario.apply_cross_level:
            return own
        keys = own, "region_to_sample", "geo_to_sample"
        return next((key for key in keys if self._path(mappings, key)), None)

    def _zones_file(self) -> tuple[InputFile, str]:
        """Open the table that lists the zones, and find its column of ids."""
        level = self.levels[0]
        if mapping := self._mapping():
            zones = self._data(self.inputs.location.geo_corr_mapping, mapping)
        else:
            entity = next(e for e, variables in self._variables(level).items() if variables)
            zones = self._data(self._marginals(level), entity, header_rows=3)
        return zones, self._id_in(zones, level)

    def _marginals(self, level: str) -> Files:
        """The level's files of marginals. With one level, those of the other stand in for none."""
        given = {one: files for one, files in self.inputs.location.marginals.items() if files}
        if self.scenario.apply_cross_level or any(
            self._path(given.get(level, {}), e) for e in self.samples
        ):
            return given.get(level, {})
        return given.get("geo" if level == "region" else "region", {})

    def _id_in(self, data: InputFile, level: str) -> str:
        """Find a level's ids. With one level, PopGen takes the first column whatever its name."""
        name = getattr(self.names, level)
        if not self.scenario.apply_cross_level and name not in data.headers:
            return data.headers[0]
        return data.column(name, f"column_names.{level}")

    def _add_areas(self, zones: InputFile, zone: str) -> None:
        """Give the zones and the sample their areas, unless a zone has several or all share one."""
        area = zones.column(self.names.sample_geo, "column_names.sample_geo")
        pairs = set(zones.rows(zone, area))
        areas = {id_key(one) for _, one in pairs}
        if areas == {"-1"}:  # PopGen's code for the whole sample
            return
        if len({one for one, _ in pairs}) < len(pairs):
            self.imported.left_out.append(
                f"The sample areas: {zones.path.name} gives some zones several, and here a zone "
                "has one. Every zone draws from the whole sample."
            )
            return
        self.imported.changed.append(
            "A zone draws from its own sample area, and borrows what that lacks. PopGen uses the "
            "area only to start its tables, and draws from the whole sample: for that, remove "
            "each `area`."
        )
        self.imported.tables["zones",]["area"] = area
        for of, data in self.samples.values():
            if of != "persons":
                sample_area = data.column(self.names.sample_geo, "column_names.sample_geo")
                self.imported.tables[of,]["area"] = sample_area
                if of == "households" and not areas <= set(map(id_key, data.values(sample_area))):
                    self.imported.top["borrow"] = "areas"

    def _choose_zones(self, columns: dict[str, str]) -> None:
        """Keep the zones that geos_to_synthesize lists. `columns` has each level's header."""
        choices = {level: c for level, c in self.scenario.geos_to_synthesize.items() if c}
        # With two levels PopGen reads only the regions' list. With one, the first that has ids.
        read = ["region"] if self.scenario.apply_cross_level else ["geo", "region"]
        level = next((one for one in read if one in choices and choices[one].ids), None)
        if ignored := [one for one in choices if choices[one].ids and one != level]:
            self.imported.left_out.append(
                f"The ids of geos_to_synthesize.{ignored[0]}, which PopGen ignores here too."
            )
        if level is None:
            first = next((one for one in read if one in choices), None)
            if first and choices[first].all_ids is False:
                raise InputError(
                    f"{self.path}: geos_to_synthesize.{first} chooses nothing. List its `ids`, or "
                    "set all_ids: True."
                )
            return
        choice = choices[level]
        ids = [choice.ids] if isinstance(choice.ids, str) else choice.ids
        # As numbers, they match ids with leading zeros too.
        items = (one if re.fullmatch("[0-9]{1,18}", one) else sql_text(one) for one in ids)
        where = f"{sql_column(columns[level])} IN ({', '.join(items)})"
        if choice.all_ids:
            self.imported.changed.append(
                f"geos_to_synthesize.{level} has both `ids` and `all_ids`. All are taken here, but "
                f'PopGen takes only the ids. For those, add where = "{where}" under [zones].'
            )
        else:
            self.imported.add_condition("zones", where)

    def _note_residents_among_persons(self) -> None:
        """Add a note if the person sample holds residents of group quarters."""
        persons, residents = self._sample("persons"), self._sample("group_quarters")
        if not persons or not residents:
            return
        of_persons, of_residents = (
            data.values(data.column(self.names.hid, "column_names.hid"))
            for data in (persons, residents)
        )
        if of_persons & of_residents:
            self.imported.changed.append(
                "PopGen counts residents of group quarters in the person controls, and popsyn only "
                "persons in households. If the person marginals include residents, take them out."
            )

    def _variables(self, level: str) -> dict[str, list[str]]:
        given = self.scenario.control_variables.get(level) or {}
        return {entity: variables or [] for entity, variables in given.items()}

    def _sample(self, table: str) -> InputFile | None:
        return next((data for of, data in self.samples.values() if of == table), None)

    def _path(self, files: Files, key: str) -> Path | None:
        path = self.folder / (files.get(key) or "")
        return path if path.is_file() else None

    def _data(self, files: Files, key: str, **keys: int) -> InputFile:
        if not (name := files.get(key)):
            raise InputError(f"{self.path}: inputs.location lacks a file for {key!r}. Add it.")
        return InputFile(self.folder / name, **keys)
