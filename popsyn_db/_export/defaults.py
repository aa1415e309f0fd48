"""The default mapping for each model, fitted to the year of the sample's ACS PUMS."""

from string import Template

from psycopg import sql

from popsyn_db._export.mapping_file import Mapping, parse_mapping
from popsyn_db._export.tables import columns_of
from popsyn_db._project.expressions.compiler import compile_expression
from popsyn_db._store.queries import Connection, scalar
from popsyn_db._store.status import Version

_OPENING = """\
# How the columns for $format follow from the sample's, here taken to be ACS PUMS.
# Edit it, then export again with --mapping and this file's path.
#
# Each line is column = "expression", as in a project file. It may use the columns of the run's
# view and the lines above it. A name that starts with _ is a step, and is not written.
# [sums] are added up over each household's persons, for use in [households] and in where.
format = "$format"
"""
_ACTIVITYSIM = """
# The reference model wants income in dollars of 2000. Set the factor that converts the sample's:
# the price index of 2000 over that of the sample's last year, or 1 if your model wants no change.
# income_factor = 1

[persons]
person_id = "person_id"
household_id = "household_id"
age = "AGEP"
PNUM = "member"
sex = "SEX"  # 1 male, 2 female
_half_year = "$half_year"  # worked 27 weeks or more
_at_college = "$at_college"  # SCHG has 16 grades since 2008, and 7 in files with earlier years
# 1 full-time, 2 part-time, 3 not employed, 4 under 16
pemploy = '''CASE
    WHEN age < 16 THEN 4
    WHEN ESR IN (3, 6) THEN 3
    WHEN WKHP >= 35 AND _half_year THEN 1
    ELSE 2 END'''
# 1 at school, 2 at university, 3 not a student
pstudent = '''CASE
    WHEN age < 16 THEN 1
    WHEN pemploy = 1 OR coalesce(SCHG, 0) < 1 THEN 3
    WHEN _at_college OR age > 19 THEN 2
    ELSE 1 END'''
# 1 full-time, 2 part-time, 3 university, 4 not working, 5 retired, 6 to 8 pupils by age
ptype = '''CASE
    WHEN pemploy = 1 THEN 1
    WHEN pstudent = 2 THEN 3
    WHEN pstudent = 1 AND age < 6 THEN 8
    WHEN pstudent = 1 AND age < 16 THEN 7
    WHEN pstudent = 1 THEN 6
    WHEN pemploy = 2 THEN 2
    WHEN age >= 65 THEN 5
    ELSE 4 END'''

[sums]
_persons = "1"
_workers = "ESR IN (1, 2, 4, 5)"

[households]
household_id = "household_id"
home_zone_id = "zone_number"  # must match the model's land use; zone_numbers.csv lists them
income = "$income"
hhsize = "_persons"
HHT = "CASE WHEN group_quarters THEN 0 ELSE coalesce(HHT, 0) END"
auto_ownership = "greatest(VEH, 0)"  # 0 where it is blank
num_workers = "_workers"
"""
_MATSIM = """
# Each is an attribute of the person. Its Java class follows from the expression's type.
[persons]
age = "round(AGEP)"
sex = "CASE SEX WHEN 1 THEN 'm' WHEN 2 THEN 'f' END"
employed = "coalesce(ESR IN (1, 2, 4, 5), FALSE)"
householdId = "household_id::text"

# income is for a year. Any other column becomes an attribute of the household.
[households]
income = "$income"
"""
_URBANSIM = """
where = "NOT group_quarters"  # UrbanSim would place residents of group quarters in dwellings

[sums]
_persons = "1"
_workers = "ESR IN (1, 2, 4, 5)"
_children = "AGEP < 18"
_age_of_head = "CASE WHEN $is_head THEN AGEP END"

[households]
household_id = "household_id"
building_id = -1  # for a household that --buildings has not placed
income = "$income"
persons = "$size"
workers = "_workers"
children = "_children"
age_of_head = "_age_of_head"
tenure = "CASE WHEN TEN IN (1, 2) THEN 1 WHEN TEN IN (3, 4) THEN 2 END"  # 1 owns, 2 rents
zone_id = "zone"
"""
TEMPLATES = {"activitysim": _ACTIVITYSIM, "matsim": _MATSIM, "urbansim": _URBANSIM}
# The only columns of the view `persons` where the sample is of households alone.
_OF_ANY_PERSON = {"person_id", "household_id", "zone", "member", "group_quarters"}
_HEADS = {"relshipp": "RELSHIPP = 20", "relp": "RELP = 0"}


def default_mapping(conn: Connection, version: Version, format: str) -> Mapping:
    """Fill in the format's template, by the PUMS columns that the version's sample has."""
    households, persons = (
        {column.name for column in columns_of(conn, version.view(view))}
        for view in ("households", "persons")
    )
    heads = [test for name, test in _HEADS.items() if name in persons]
    choices = {
        "format": format,
        "income": _income(conn, version, households),
        "size": "NP" if persons <= _OF_ANY_PERSON else "_persons",
        "is_head": " OR ".join(heads) or "member = 1",
    }
    if format == "activitysim":
        most = _greatest(conn, version.view("persons"), "schg", "wkw")
        # Until 2007 WKW was the weeks themselves. Five-year files around 2019 have both columns.
        weeks = {"wkw": "WKW >= 27" if most["wkw"] > 6 else "WKW BETWEEN 1 AND 4"}
        weeks["wkwn"] = "WKWN >= 27"
        tests = [test for name, test in weeks.items() if name in persons]
        choices["half_year"] = " OR ".join(tests) or weeks["wkwn"]
        choices["at_college"] = "SCHG >= 6" if 0 < most["schg"] <= 7 else "SCHG >= 15"
    text = Template(_OPENING + TEMPLATES[format]).substitute(choices)
    return parse_mapping(text, format, f"The default mapping for {format}")


def _income(conn: Connection, version: Version, columns: set[str]) -> str:
    """Write the expression for income in dollars of the sample's last year; 0 if it is blank."""
    income = "HINCP"
    if factor := next((name for name in ("adjinc", "adjust") if name in columns), None):
        # The Census API writes the factor's decimal point, which the files leave out.
        has_point = 0 < _greatest(conn, version.view("households"), factor)[factor] < 1000
        income += f" * {factor.upper()}{'' if has_point else ' / 1e6'}"
    return f"round(coalesce({income}, 0))"


def _greatest(conn: Connection, view: sql.Identifier, *names: str) -> dict[str, float]:
    """Find each column's greatest value; 0 for a column that is absent or empty."""
    columns = columns_of(conn, view)
    present = {column.name for column in columns}
    numbers = [
        compile_expression(
            name if name in present else "0", columns, file="", key="", want="number"
        )
        for name in names
    ]
    values = sql.SQL(", ").join(sql.SQL("max({})").format(number.sql) for number in numbers)
    row = scalar(conn, "export.greatest", values=values, view=view)
    return {name: most or 0 for name, most in zip(names, row, strict=True)}
