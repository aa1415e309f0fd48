"""Other synthesizers' set-ups, imported and run."""

import io
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from popsyn_db import InputError
from popsyn_db._starting.importing.project import import_project
from popsyn_db._starting.starter import write_project
from tests.region import lines

SETTINGS = """
    geographies: [REGION, PUMA, TAZ]
    seed_geography: PUMA
    household_weight_col: WGTP
    household_id_col: hh_id
    total_hh_control: num_hh
    input_table_list:
      - {tablename: households, filename: hh.csv, column_map: {SERIAL: hh_id}}
      - {tablename: persons, filename: p.csv, rename_columns: {SERIAL: hh_id, AGEP: age}}
      - {tablename: geo_cross_walk, filename: walk.csv}
      - {tablename: TAZ_control_data, filename: taz.csv}
      - {tablename: REGION_control_data, filename: region.csv}
"""
HOUSEHOLDS = """
    SERIAL,PUMA,WGTP,NP,INC,TEN
    1,7,1,1,,own
    2,7,1,2,-500,rent
    3,7,1,2,25000.5,
    4,7,1,3,90000,own
"""
CONTROLS = """
    target,geography,seed_table,importance,control_field,expression
    num_hh,TAZ,households,1000000,HH,(households.WGTP > 0) & (households.WGTP < np.inf)
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tidy = textwrap.dedent(text) if name.endswith("yaml") else lines(text)
        (folder / name).write_text(tidy)


@pytest.fixture
def imported(town, tmp_path):
    def run(files, **flags):
        write(tmp_path / "theirs", files)
        result = import_project(tmp_path / "theirs", town.folder, **flags)
        result.top["name"] = "town"
        town.project.write_text(result.text(), encoding="utf-8")
        town.run()
        return result.report()

    return run


def populationsim(controls, settings="", **data):
    tables = {
        "hh": HOUSEHOLDS,
        "p": "SERIAL,AGEP\n1,70\n2,30\n2,31\n3,40\n3,4\n4,35\n4,36\n4,2",
        "walk": "TAZ,PUMA,REGION\n1,7,1\n2,7,1\n3,7,1",
        "taz": "TAZ,HH,S1,S2\n1,10,4,6\n2,20,10,10",
        "region": "REGION,KIDS\n1,12",
    } | data
    files = {f"data/{name}.csv": text for name, text in tables.items()}
    return files | {
        "configs/settings.yaml": textwrap.dedent(SETTINGS) + settings,
        "configs/controls.csv": CONTROLS + controls,
    }


def test_populationsim_with_renames_levels_importance_and_bounds(town, imported):
    controls = """
        one,TAZ,households,500,S1,households.NP == 1
        more,TAZ,households,500,S2,households.NP >= 2
        kids,REGION,persons,50,KIDS,persons.age < 18
    """
    told = imported(populationsim(controls, "absolute_upper_bound: 14\nUSE_CVXPY: true\n"))
    assert "USE_CVXPY" in told
    assert town.status["error"] == 0
    assert town.value("select count(*) from town.persons where agep < 18") == 12
    assert town.rows("select zone, households from town.zones order by 1") == [("1", 10), ("2", 20)]
    assert max(town.copies().values()) == 14
    importances = "select distinct control, importance from popsyn.cells where control <> 'num_hh'"
    assert dict(town.rows(importances)) == {"np": 500, "kids": 50}


def test_expressions_count_the_records_that_pandas_counts(town, imported):
    h = pd.read_csv(io.StringIO(lines(HOUSEHOLDS)))
    expected = {
        "~(households.INC > 0)": ~(h.INC > 0),
        "households.INC != -500": h.INC != -500,
        "(households.NP <> 2) & (households.TEN <> '<>')": (h.NP != 2) & (h.TEN != "<>"),
        "(households.INC > -np.inf) & (households.NP < 3)": (-np.inf < h.INC) & (h.NP < 3),
        "households.INC.isna() | (households['TEN'] == 'rent')": h.INC.isna() | (h.TEN == "rent"),
        "~households.TEN.isin(['own'])": ~h.TEN.isin(["own"]),
        "households.NP.between(2, 3, inclusive='left')": h.NP.between(2, 3, inclusive="left"),
        "households.INC.fillna(0) // 300 % 7": h.INC.fillna(0) // 300 % 7,
        "np.where(households.NP > 1, households.NP, 0)": np.where(h.NP > 1, h.NP, 0),
        "(households.NP - (households.NP - 1)) * 2": (h.NP - (h.NP - 1)) * 2,
        "(households.NP > 1) + (households.NP > 2)": (h.NP > 1) + (h.NP > 2),
    }
    controls = "".join(f'c{n},TAZ,households,1,C{n},"{text}"\n' for n, text in enumerate(expected))
    # Bounds that give each household exactly one copy, so `result` is a plain count.
    header = ",".join(f"C{n}" for n in range(len(expected)))
    taz = f"TAZ,HH,{header}\n1,4" + ",1" * len(expected)
    told = imported(populationsim(controls, "absolute_upper_bound: 1\n", taz=taz))
    assert "The control c" not in told
    found = "select lower(case category when 'total' then control else category end), result"
    results = dict(town.rows(f"{found} from town.fit"))
    assert {text: results[f"c{n}"] for n, text in enumerate(expected)} == {
        text: values.sum() for text, values in expected.items()
    }


def test_an_expression_is_never_run_and_only_an_edit_does_without_it(town, imported, tmp_path):
    mark = tmp_path / "ran"
    controls = f"bad,TAZ,households,1,S1,__import__('os').mkdir('{mark.as_posix()}')"
    with pytest.raises(InputError, match=r"(?s)\[untranslated\].*bad: .*by TAZ, to S1"):
        imported(populationsim(controls))
    assert not mark.exists()
    kept = [line for line in town.project.read_text().splitlines() if not line.startswith("bad =")]
    town.project.write_text("\n".join(kept))
    assert town.run().status["households"] == 30


def test_the_condition_of_the_total_narrows_the_sample(town, imported):
    files = populationsim("")
    files["configs/controls.csv"] = CONTROLS.replace("WGTP > 0", "NP == 2")
    imported(files)
    assert town.copies() == {"2": 15, "3": 15}


def test_few_households_from_many_records_each_get_a_copy_at_most(town, imported):
    # Scaled to the total, each weight is 0.1, so the bounds are 0.02 and 1 (in place of 0.5).
    rows = "".join(f"{n},7,20,{1 if n < 9 else 2}\n" for n in range(1, 101))
    tables = {
        "hh": f"SERIAL,PUMA,WGTP,NP\n{rows}",
        "p": "SERIAL,AGEP\n" + "".join(f"{n},40\n" for n in range(1, 101)),
        "taz": "TAZ,HH,S1\n1,10,8",
    }
    factors = "min_expansion_factor: 0.2\nmax_expansion_factor: 5\n"
    imported(populationsim("one,TAZ,households,500,S1,households.NP == 1", factors, **tables))
    assert (town.status["error"], set(town.copies().values())) == (0, {1})


def test_the_first_folder_of_settings_or_of_data_that_has_a_file_wins(town, imported, tmp_path):
    files = {name.replace("data/", "inputs/"): text for name, text in populationsim("").items()}
    files |= {
        "y2040/settings.yaml": "inherit_settings: True\ncontrol_file_name: more.csv",
        "configs/more.csv": CONTROLS + "one,TAZ,households,500,S1,households.NP == 1",
        "forecast/taz.csv": "TAZ,HH,S1\n1,50,49",
    }
    with pytest.raises(InputError, match="Name its folder with --data"):
        imported(files)
    data = [tmp_path / "theirs" / "forecast", Path("inputs")]
    imported(files, configs=[Path("y2040"), Path("configs")], data=data)
    assert (town.status["households"], town.copies()["1"]) == (50, 49)


GROUP_QUARTERS = {
    "gq/configs/settings.yaml": SETTINGS.replace("num_hh", "num_gq"),
    "gq/configs/controls.csv": """
        target,geography,seed_table,importance,control_field,expression
        num_gq,TAZ,households,1000000,GQ,households.WGTP > 0
        old,REGION,persons,100,OLD,persons.age >= 65
    """,
    "gq/data/hh.csv": "SERIAL,PUMA,WGTP\n1,7,5\n2,7,5",
    "gq/data/p.csv": "SERIAL,PUMA,AGEP\n2,7,88\n1,7,19",
    "gq/data/taz.csv": "TAZ,GQ\n2,6\n3,0",
    "gq/data/region.csv": "REGION,OLD\n1,5",
}
RESIDENTS = """
    select p.agep, count(*) from {0}.persons p join {0}.households h using (household_id)
    where h.group_quarters group by 1 order by 1
"""


def test_a_separate_set_up_of_group_quarters(town, imported):
    imported(populationsim("") | GROUP_QUARTERS, group_quarters=Path("gq"))
    assert [town.status[key] for key in ("households", "group_quarters", "error")] == [30, 6, 0]
    assert town.rows(RESIDENTS.format("town")) == [(19, 1), (88, 5)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"gq/data/taz.csv": "TAZ,GQ\n3,6"}, "residents in zones that .* lacks: 3"),
        ({"gq/data/p.csv": "SERIAL,AGEP\n1,19\n1,20"}, "(?s)row 2 has 2 persons.*row 3 has 0"),
    ],
)
def test_residents_are_never_lost(imported, files, message):
    with pytest.raises(InputError, match=message):
        imported(populationsim("") | GROUP_QUARTERS | files, group_quarters=Path("gq"))


def repop(flag, totals="TAZ,HH,KIDS\n2,5,5\n3,4,0\n1,0,0"):
    settings = SETTINGS[: SETTINGS.index("    input_table_list")] + (
        "    max_expansion_factor: 30\n"
        "    repop_tables: [{tablename: TAZ_control_data, filename: new.csv}]\n"
        "    models: [input_pre_processor.table_list=repop_tables;repop, repop_balancing,\n"
        f"      expand_households.repop{flag}]\n"
    )
    return {
        "configs/settings.yaml": settings,
        "configs/repop_controls.csv": CONTROLS + "np,TAZ,persons,100,KIDS,persons.age < 18",
        "data/new.csv": totals,
    }


def run_step(town, folder, files):
    write(folder, files)
    step = import_project(folder, folder / "ours", base=town.folder)
    town.project = write_project(folder / "ours", step.text())
    return town.run()


@pytest.mark.parametrize(("flag", "in_zone_2"), [(";append", 25), (";replace", 5)])
def test_a_repop_has_its_own_controls_on_the_bases_sample(
    town, imported, tmp_path, flag, in_zone_2
):
    controls = """
        one,TAZ,households,500,S1,households.NP == 1
        more,TAZ,households,500,S2,households.NP >= 2
    """
    files = populationsim(controls, "max_expansion_factor: 30\n") | GROUP_QUARTERS
    imported(files, group_quarters=Path("gq"))
    run_step(town, tmp_path / "step", repop(flag))
    by_zone = "select zone, count(*) from step.households where not group_quarters group by 1"
    assert dict(town.rows(by_zone)) == {"1": 10, "2": in_zone_2, "3": 4}
    children = "select zone, count(*) from step.persons where household_id > 36 and agep < 18"
    assert town.rows(f"{children} group by 1") == [("2", 5)]
    kept = "select household_id, zone, sample_id from {}.households where zone = '1' order by 1"
    assert town.rows(kept.format("step")) == town.rows(kept.format("town"))
    assert sum(count for _, count in town.rows(RESIDENTS.format("step"))) == 6


def test_a_repop_needs_a_base_and_a_mode(town, tmp_path):
    write(tmp_path / "step", repop(""))
    with pytest.raises(InputError, match="name its project here with --base"):
        import_project(tmp_path / "step", tmp_path)
    with pytest.raises(InputError, match="repop;append or"):
        import_project(tmp_path / "step", tmp_path, base=town.folder)


def test_a_repop_on_a_project_that_was_written_by_hand(town, tmp_path):
    files = repop(";append", "TAZ,HH,KIDS\nz1,3,6")
    files["configs/repop_controls.csv"] = files["configs/repop_controls.csv"].replace("WGTP", "w")
    run_step(town.run(), tmp_path / "step", files)
    assert town.copies("step") == town.copies() | {"h4": 3}


def popgen(scenario, project=""):
    stacked = "variable_names,size,size\nvariable_categories,1,2\n{},,\n{}".format
    settings = f"""
        project:
          {project}
          inputs:
            housing_entities: [household]
            location:
              geo_corr_mapping: {{geo_to_sample: geo.csv, region_to_geo: regions.csv}}
              sample: {{household: h.csv}}
              marginals: {{geo: {{household: hm.csv}}, region: {{household: rm.csv}}}}
          scenario:
            - {{{scenario}}}
    """
    return {
        "popgen.yaml": settings,
        "geo.csv": "geo,sample_geo\n1,9\n2,9",
        "regions.csv": "region,geo\n1,1\n2,2",
        "h.csv": "hid,sample_geo,size\n1,9,1\n2,9,2",
        "hm.csv": stacked("geo", "1,3,4\n2,5,6"),
        "rm.csv": stacked("region", "1,30,40\n2,50,60"),
    }


GEOS = "control_variables: {geo: {household: [size]}}"
ONE_LEVEL = f"apply_cross_level: false, {GEOS}"


@pytest.mark.parametrize(
    ("scenario", "households"),
    [
        (f"{GEOS}, geos_to_synthesize: {{region: {{ids: [2]}}, geo: {{ids: [1]}}}}", 11),
        (f"{ONE_LEVEL}, geos_to_synthesize: {{region: {{ids: [2]}}, geo: {{ids: [1]}}}}", 7),
        (f"{ONE_LEVEL}, geos_to_synthesize: {{region: {{ids: [2]}}, geo: {{all_ids: true}}}}", 11),
        (ONE_LEVEL.replace("{geo:", "{region: {household: [size]}, geo:"), 180),
    ],
)
def test_popgens_choice_of_levels_and_places(town, imported, scenario, households):
    assert "draws from the whole sample" in imported(popgen(scenario))
    assert town.status["households"] == households


def test_popgen_with_one_level_needs_no_mapping_and_may_only_weight(town, imported):
    files = popgen(ONE_LEVEL, "synthesize: false")
    del files["geo.csv"]
    imported(files)
    assert town.copies() == {}
    assert town.value("select sum(weight) from town.weights") == pytest.approx(18)


def test_popgen_with_group_quarters_and_regions(town, imported):
    stacked = "variable_names,{}\nvariable_categories,{}\n{},\n{}".format
    told = imported(
        {
            "popgen.yaml": """
                project:
                  location: C:/elsewhere/in
                  inputs:
                    housing_entities: [household, groupquarter]
                    person_entities: [person]
                    location:
                      geo_corr_mapping: {geo_to_sample: geo.csv, region_to_geo: regions.csv}
                      sample: {household: h.csv, groupquarter: q.csv, person: absent.csv}
                      marginals:
                        geo: {household: hm.csv, groupquarter: qm.csv}
                        region: {household: rm.csv}
                  scenario:
                    - control_variables:
                        geo: {household: [size], groupquarter: [gq], person: [age]}
                        region: {household: [own]}
            """,
            "in/geo.csv": "geo,sample_geo\n1,9\n2,9",
            "in/regions.csv": "region,geo\n1,1\n1,2",
            "in/h.csv": "hid,sample_geo,size,own\n1,9,1,0\n2,9,1,1\n3,9,2,0\n4,9,2,1",
            "in/q.csv": "hid,sample_geo,gq\n5,9,1",
            "in/hm.csv": stacked("size,size", "1,2", "geo,", "1,3,4\n2,5,6"),
            "in/qm.csv": stacked("gq", "1", "geo", "1,2\n2,0"),
            "in/rm.csv": stacked("own,own", "0,1", "region,", "1,15,3"),
        }
    )
    assert "The person controls, for want of a sample (absent.csv is missing): age" in told
    assert [town.status[key] for key in ("households", "group_quarters", "error")] == [18, 2, 0]
    assert town.value("select count(*) from town.households where own = 1") == 3


def test_synthpop_takes_the_total_that_most_controls_agree_on(town, imported):
    imported(
        {
            "hm.csv": "zone_id,sample_geog,a,a,b,b,c,c\n,,x,y,x,y,x,y\n1,1,4,5,5,5,5,5",
            "pm.csv": "zone_id,sex,sex\n,f,m\n1,5,5",
            "h.csv": "serialno,sample_geog,a,b,c\n1,1,x,x,x\n2,1,y,y,y",
            "p.csv": "serialno,sex\n1,f\n2,m",
        }
    )
    assert town.copies() == {"1": 5, "2": 5}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"notes.csv": "a,b\n1,2"}, "holds no set-up"),
        ({"settings.yaml": "geographies: [A]"}, "seed_geography: is missing"),
        ({"settings.yaml": "a: !!python/name:os.getcwd"}, "not plain YAML"),
    ],
)
def test_what_is_no_set_up_is_refused(imported, files, message):
    with pytest.raises(InputError, match=message):
        imported(files)
