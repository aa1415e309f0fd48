"""Telling which tool a set-up is for."""

from collections.abc import Sequence
from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.popgen import from_popgen
from popsyn_db._starting.importing.populationsim import from_populationsim
from popsyn_db._starting.importing.populationsim_notes import note_other_settings
from popsyn_db._starting.importing.populationsim_repop import (
    from_repop,
    only_repopulates,
    repopulates,
)
from popsyn_db._starting.importing.populationsim_settings import SetUp, project_folder
from popsyn_db._starting.importing.settings import read_yaml
from popsyn_db._starting.importing.synthpop import from_synthpop

_YAML = (".yaml", ".yml")


def import_project(
    source: Path,
    to: Path,
    *,
    configs: Sequence[Path] = (),
    data: Sequence[Path] = (),
    group_quarters: Path | None = None,
    base: Path | None = None,
    base_run: str | None = None,
) -> Imported:
    """Import the set-up in `source`, a folder or one of its files, for a project in `to`.

    The other arguments are for PopulationSim, and are those of `popsyn import`.
    """
    if base_run is not None and base is None:
        raise InputError("--base-run needs --base, the project with that run's sample and zones.")
    if base and not base.exists():
        raise InputError(
            f"--base: {base} does not exist. Name the project's file or folder. If you mean a run, "
            f"such as an adopted one, write --base PROJECT --base-run {base}."
        )
    try:
        if not source.exists():
            raise InputError(f"{source} does not exist. Name a set-up's folder or settings file.")
        source = source.absolute() if source.is_file() else source.resolve()
        home = source if source.is_dir() else project_folder(source)
        configs = [_located(folder, home, "--config") for folder in configs]
        data = [_located(folder, home, "--data") for folder in data]
        settings = _settings_in(source, configs)
        if settings and "project" not in read_yaml(settings):
            setup = SetUp(settings, configs, data, home if configs else None)
            residents = None
            if group_quarters:
                theirs = _located(group_quarters, home, "--group-quarters")
                residents = _residents(theirs, setup, configs, data)
            return _from_setup(setup, residents, base, base_run, to)
        if configs or data or group_quarters or base:
            raise InputError(
                f"{source} holds no PopulationSim set-up, which --config, --data, --group-quarters "
                "and --base are for. Leave them out, or name the folder with settings.yaml."
            )
        if settings:
            return from_popgen(settings, to)
        if imported := from_synthpop(source if source.is_dir() else source.parent.resolve(), to):
            return imported
    except OSError as error:
        raise InputError(f"{error.filename or source} cannot be read: {error.strerror}.") from None
    raise InputError(
        f"{source} holds no set-up that popsyn knows. It looks for PopulationSim's "
        "configs/settings.yaml, a PopGen YAML file with the key `project`, and synthpop's CSV "
        "marginals under two header rows. Name the folder that has one, or the settings file."
    )


def _from_setup(
    setup: SetUp, residents: SetUp | None, base: Path | None, base_run: str | None, to: Path
) -> Imported:
    if base is None:
        if only_repopulates(setup):
            raise InputError(
                f"{setup.path} repopulates an earlier run. Import that run's set-up first, and "
                "name its project here with --base."
            )
        imported = from_populationsim(setup, to, residents)
        note_other_settings([setup, *filter(None, [residents])], imported)
        return imported
    if not repopulates(setup):
        raise InputError(f"{setup.path} has no step repop_balancing, so leave out --base.")
    if residents:
        raise InputError("--group-quarters goes with the import of the base, not with --base.")
    return from_repop(setup, base, base_run, to)


def _residents(source: Path, main: SetUp, configs: Sequence[Path], data: Sequence[Path]) -> SetUp:
    """Open the set-up of group quarters. Its own folders come before the households'."""
    if not (settings := _settings_in(source, ())) or settings.resolve() == main.path.resolve():
        raise InputError(f"--group-quarters: {source} holds no settings.yaml of its own. Name one.")
    home = project_folder(settings)
    if home in (main.folder, project_folder(main.path)):
        home = main.folder
        return SetUp(settings, [settings.parent, *configs] if configs else (), data, home)
    return SetUp(settings, (), [home / "data", home, *data] if data else ())


def _located(path: Path, home: Path, flag: str) -> Path:
    """Find a path from here or, as PopulationSim does, from the set-up's folder `home`."""
    found = list(dict.fromkeys(one.resolve() for one in (path, home / path) if one.exists()))
    if not found:
        raise InputError(f"{flag}: {path} does not exist, here or in {home}.")
    if len(found) > 1:
        raise InputError(f"{flag}: {path} may be {found[0]} or {found[1]}. Give the whole path.")
    return found[0]


def _settings_in(source: Path, configs: Sequence[Path]) -> Path | None:
    if not source.is_dir():
        return source.parent.resolve() / source.name if source.suffix.lower() in _YAML else None
    if configs:
        paths = (folder / "settings.yaml" for folder in configs)
        if path := next((path for path in paths if path.is_file()), None):
            return path
        raise InputError("No folder of --config has a settings.yaml. Give its file as SOURCE.")
    for path in (source / "configs" / "settings.yaml", source / "settings.yaml"):
        if path.is_file():
            return path
    files = sorted(p for p in source.iterdir() if p.suffix.lower() in _YAML and p.is_file())
    found = [path for path in files if read_yaml(path).keys() & {"project", "geographies"}]
    found += sorted(source.glob("config*/settings.yaml"))
    if len(found) > 1:
        names = ", ".join(path.relative_to(source).as_posix() for path in found)
        raise InputError(f"{source} holds several set-ups: {names}. Name the file that you mean.")
    return found[0] if found else None
