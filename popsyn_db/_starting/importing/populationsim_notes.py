"""Saying what of a PopulationSim set-up was not carried over."""

from collections.abc import Collection

from popsyn_db._starting.drafting import listed
from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.populationsim_settings import SetUp

# PopulationSim's steps whose work is done by a run, or by `popsyn export`.
_USUAL_STEPS = {
    *("input_pre_processor", "setup_data_structures", "initial_seed_balancing"),
    *("meta_control_factoring", "final_seed_balancing", "integerize_final_seed_weights"),
    *("expand_households", "summarize"),
    *("sub_balancing", "write_data_dictionary", "write_tables", "write_synthetic_population"),
}


def note_the_rest(setup: SetUp, imported: Imported, done: Collection[str] = ()) -> None:
    """Note the settings, tables and steps that are left out. `done` are further steps' names."""
    settings = setup.settings
    steps = [step.text for step in settings.steps if step.name not in {*_USUAL_STEPS, *done}]
    recoded = [name for table in setup.tables.values() for name in table.settings.recode_columns]
    unused = [t.tablename for t in settings.input_table_list if t.tablename not in setup.tables]
    for what, names in (
        ("Steps beyond a plain run", steps),
        ("Tables that no control uses", unused),
        ("The recoding of columns", recoded),
        ("Settings without a counterpart", list(settings.model_extra or ())),
    ):
        if names:
            imported.left_out.append(f"{what}: {listed(names, 50)}.")
    pairs = {
        f"{header} (not {name})": None
        for table in setup.tables.values()
        for name, header in table.renamed.items()
    }
    if pairs:
        imported.changed.append(f"Columns keep their files' names: {listed(pairs)}.")


def note_other_settings(setups: Collection[SetUp], imported: Imported) -> None:
    """Name the settings files beside these set-ups' that none of them has read."""
    read = {file for setup in setups for file in setup.files_read}
    folder = next(iter(setups)).folder
    files = sorted(folder.glob("*config*/*settings*.yaml"))
    if others := [f.relative_to(folder).as_posix() for f in files if f.resolve() not in read]:
        imported.left_out.append(
            f"Other settings: {listed(others)}. If they belong to this run, name them with "
            "--config or --group-quarters."
        )
