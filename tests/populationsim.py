"""A tiny PopulationSim set-up whose controls allow only one population, and our files for it.

Each PUMA's sample has a household of one, of two and of three, so a zone's sizes decide its rows.
"""

import yaml

import popsyn_db
from popsyn_db._starting.importing.project import import_project
from tests.region import lines

DATA = {
    # Only the vacant record lacks VEH, which is enough for pandas to take the column as floats.
    "hh": """
        SERIAL,PUMA,REGION,WGTP,NP,VEH,INC,TEN,zone
        11,00100,9,2,1,0,100.5,own,a
        12,00100,9,2,2,1,200,rent,b
        13,00100,9,2,3,2,300,=own,c
        14,00100,9,0,0,,,,d
        21,00200,9,2,1,0,400,own,e
        22,00200,9,2,2,1,500,own,f
        23,00200,9,2,3,2,600,rent,g
    """,
    "p": "SERIAL,SPORDER,AGEP,PUMA\n"
    + "".join(
        f"{puma}{size},{member},{age},00{puma}00\n"
        for puma in (1, 2)
        for size, ages in enumerate([[70], [30, 31], [35, 6, 2]], 1)
        for member, age in enumerate(ages, 1)
    ),
    "walk": """
        TAZ,TRACTCE,PUMA,REGION
        1,10,00100,1
        2,10,00100,1
        3,20,00100,1
        4,20,00100,1
        10,30,00200,1
    """,
    "taz": "TAZ,HH,S1,S2\n1,4,2,1\n2,3,1,1\n3,4,1,2\n4,0,0,0\n10,6,3,1",
    "tract": "TRACT,KIDS\n10,4\n20,2\n30,4",
    "region": "REGION,OLD\n1,7",
}
HEADER = "target,geography,seed_table,importance,control_field,expression\n"
CONTROLS = """
    alone,TAZ,households,5000,S1,households.NP == 1
    num_hh,TAZ,households,1000000,HH,households.WGTP > 0
    seniors,REGION,persons,1000,OLD,persons.age >= 65
    children,TRACT,persons,1000,KIDS,persons.age < 18
    couples,TAZ,households,5000,S2,households.NP == 2
"""
STEPS = [
    *("input_pre_processor", "setup_data_structures", "initial_seed_balancing"),
    *("meta_control_factoring", "final_seed_balancing", "integerize_final_seed_weights"),
    *("sub_balancing.geography=TRACT", "sub_balancing.geography=TAZ", "expand_households"),
    *("summarize", "write_tables", "write_synthetic_population"),
]
SETTINGS = yaml.safe_load("""
    geographies: [REGION, PUMA, TRACT, TAZ]
    seed_geography: PUMA
    household_weight_col: WGTP
    household_id_col: hh_id
    total_hh_control: num_hh
    GROUP_BY_INCIDENCE_SIGNATURE: true
    input_table_list:
      - {tablename: households, filename: hh.csv, index_col: hh_id, rename_columns: {SERIAL: hh_id}}
      - {tablename: persons, filename: p.csv, rename_columns: {SERIAL: hh_id, AGEP: age}}
      - {tablename: geo_cross_walk, filename: walk.csv, rename_columns: {TRACTCE: TRACT}}
      - {tablename: TAZ_control_data, filename: taz.csv}
      - {tablename: TRACT_control_data, filename: tract.csv}
      - {tablename: REGION_control_data, filename: region.csv}
    output_tables: {action: skip, tables: [TRACT_weights_sparse]}
    output_synthetic_population:
      household_id: HHID
      households: {filename: homes.csv, columns: [VEH, PUMA, NP, REGION, INC, TEN, zone, absent]}
      persons: {filename: people.csv, columns: [age, hh_id, SPORDER]}
""") | {"models": STEPS}


def write_set_up(folder, controls=CONTROLS, data=None, **settings):
    files = {f"data/{name}.csv": lines(text) for name, text in (DATA | (data or {})).items()}
    files["configs/controls.csv"] = HEADER + lines(controls)
    files["configs/settings.yaml"] = yaml.safe_dump(SETTINGS | settings)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def write_residents(folder):
    """A set-up of group quarters that gives zone 2 a student, and zone 3 two residents of 88.

    Its sample has other headers than the households', and ids that are theirs too.
    """
    data = {
        "hh": "id,PUMA,WGTP,KIND\n11,00100,5,1\n12,00100,5,2",
        "p": "id,YEARS,grade\n11,19,15\n12,88,",
        "taz": "TAZ,GQ,DORM\n2,1,1\n3,2,0",
    }
    controls = """
        num_hh,TAZ,households,1000000,GQ,households.WGTP > 0
        young,TAZ,persons,1000,DORM,persons.age < 30
    """
    names = {"id": "hh_id", "KIND": "kind", "YEARS": "age"}
    tables = [table | {"rename_columns": names} for table in SETTINGS["input_table_list"][:4]]
    files = {
        "household_id": "GQID",
        "households": {"filename": "homes.csv", "columns": ["kind"]},
        "persons": {"filename": "people.csv", "columns": ["hh_id", "age", "grade"]},
    }
    return write_set_up(
        folder, controls, data, input_table_list=tables, output_synthetic_population=files
    )


def write_repop(folder, flag, **settings):
    """A repop set-up that gives zone 2 two households of three persons, and zone 3 one of one."""
    steps = [
        *("input_pre_processor.repop", "repop_setup_data_structures"),
        *("initial_seed_balancing.final=true;repop", "integerize_final_seed_weights.repop"),
        *("repop_balancing", f"expand_households.repop;{flag}", "summarize.repop"),
        *("write_synthetic_population.repop", "write_tables.repop"),
    ]
    controls = """
        num_hh,TAZ,households,1000000,HOMES,households.WGTP > 0
        kids,TAZ,persons,1000,KIDS,persons.age < 18
        elders,TAZ,persons,1000,OLD,persons.age >= 65
    """
    return write_set_up(
        folder,
        controls,
        {"new": "TAZ,HOMES,KIDS,OLD\n2,2,4,0\n3,1,0,1"},
        input_table_list=[{"tablename": "TAZ_control_data", "filename": "new.csv"}],
        repop_control_file_name="controls.csv",
        models=steps,
        resume_after="summarize",
        **settings,
    )


def import_and_run(town, set_up, base=None, **flags):
    """The run is named as the set-up's folder. Returns what the import printed."""
    imported = import_project(set_up, town.folder, base=base, **flags)
    town.project = town.folder / ("step.toml" if base else "popsyn.toml")
    town.project.write_text(imported.text(), encoding="utf-8")
    town.run()
    return imported.report()


def our_files(town, url=None):
    """Each exported file of the last run, by its name."""
    run, to = town.status["run"], town.folder / "output"
    files = popsyn_db.export(run, to, format="populationsim", database_url=url or town.url)
    return {file.name: file for file in files}
