"""Mappings for CSV and Parquet, persons' levels, and the factor for income."""

import pandas as pd
import pytest
import shapely

from popsyn_db import InputError
from tests.exports import export, pums_town, read, shapes_for
from tests.integration.exporting.test_export_models import mapping


def test_csv_and_parquet_by_a_mapping_with_the_persons_levels(town):
    pums_town(town, tables=shapes_for(town, {zone: shapely.box(0, 0, 9, 9) for zone in "78"}))
    plain = {name: pd.read_csv(export(town) / f"{name}.csv") for name in ("households", "persons")}
    text = """
        where = "zone = 8"
        [persons]
        TRACT = "tract"
        "*" = true
        AGEP = "AGEP + 1"
        puma = "area"
    """
    for format, reader in ("csv", pd.read_csv), ("parquet", pd.read_parquet):
        folder = export(town, format, mapping=mapping(town, text))
        households, persons = (reader(folder / f"{name}.{format}") for name in plain)
        assert len([*folder.iterdir()]) == 2
        assert list(households) == list(plain["households"])
        assert list(households.household_id) == [2, 3]
        own = [name.replace("agep", "AGEP") for name in plain["persons"]]
        assert list(persons) == ["TRACT", *own, "puma"]
        assert list(persons.TRACT + persons.puma) == ["tA"] * 4
        assert list(persons.AGEP) == [66, 65, 21, 20]

    own = mapping(town, "households = { formula = \"'=1'\" }\npersons = {}")
    assert read(export(town, mapping=own) / "households.csv") == ["'=1"] * 3
    mapped = pd.read_parquet(
        export(town, "parquet", mapping=own, points=True) / "households.parquet"
    )
    whole = pd.read_parquet(export(town, "parquet", points=True) / "households.parquet")
    assert list(mapped) == ["formula", "home_x", "home_y"] and mapped.home_x.equals(whole.home_x)


def test_a_column_of_the_persons_keeps_its_name_before_a_level(town, caplog):
    town.write(persons="id,tract\nh1,own\nh2,own\nh3,own\nh4,own").run()
    own = mapping(town, 'persons = { a = "tract", b = "zone_tract" }')
    assert set(read(export(town, mapping=own) / "persons.csv")) == {"own t1"}
    assert "That of their zone is zone_tract" in caplog.text


def test_activitysim_warns_until_income_has_a_factor(town, caplog):
    own = export(pums_town(town), "activitysim") / "activitysim.toml"
    assert f"Set income_factor at the top of {own}" in caplog.text
    caplog.clear()
    text = own.read_text().replace("# income_factor = 1", "income_factor = 0.61234")
    own.write_text(text + 'twice = "income * 2"\n')
    file = export(town, "activitysim", mapping=own) / "households.csv"
    assert read(file, "income", "twice") == ["67357 134714", "-3062 -6124", "0 0"]
    households = pd.read_parquet(export(town, "parquet", mapping=own) / "households.parquet")
    assert households.equals(pd.read_csv(file))
    assert "income_factor" not in caplog.text

    for text, message in [
        ("income_factor = 0\nhouseholds.income = 1", "a number above 0"),
        ('income_factor = "0.6"\nhouseholds.income = 1', "a number above 0"),
        ("income_factor = 0.6\nhouseholds.hincp = 1", "no line `income`"),
        ("[households]\nincome = 1\nincome_factor = 0.6", "move it above"),
        ('households."*" = false', r'write "\*" = true'),
        ("households = {}\npersons = {}", "has no columns"),
    ]:
        with pytest.raises(InputError, match=message):
            export(town, mapping=mapping(town, text))
