"""A made-up population, and the files that the Census Bureau would publish about it.

The tables are tallied here from their shells, line by line, apart from popsyn's own layouts.
"""

import csv
import io
import random
import zipfile
from bisect import bisect_right
from collections import Counter, defaultdict

INCOMES = [10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200]
AGES = [5, 10, 15, 18, 20, 21, 22, 25, 30, 35, 40, 45, 50, 55, 60, 62, 65, 67, 70, 75, 80, 85]
RACE_LINES = {1: 3, 2: 4, 3: 5, 4: 5, 5: 5, 6: 6, 7: 7, 8: 8, 9: 9}
LINES = {"B11016": 16, "B19001": 17, "B25003": 3, "B25044": 15, "B25009": 17, "B08202": 22}
LINES |= {"B01001": 49, "B03002": 21, "B11002": 12, "B26001": 1, "B09019": 26, "B19013": 1}
SUMMARY_LEVELS = {2: "0400000US", 5: "0500000US", 11: "1400000US", 12: "1500000US"}
PUMAS = {"001020100": "00100", "001020200": "00200", "003000100": "00200"}


def csv_text(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def margin_of(count):
    """A made-up margin of error. As in the ACS, a count of 0 has one too."""
    return round(2 + count**0.5)


class Census:
    """Two block groups in each of some tracts of a state. The sample is everyone.

    `pumas` gives each tract's PUMA. The first block group also has 12 residents of group quarters.
    """

    def __init__(self, folder, state="01", year=2023, pumas=PUMAS):
        self.folder, self.state = folder, state
        if folder:
            folder.mkdir(exist_ok=True)
        self.households, self.persons, self.homes = [], [], {}
        self.counts = defaultdict(Counter)
        rng = random.Random(state)
        for tract, puma in pumas.items():
            for group in "12":
                residents = 12 if (tract, group) == (next(iter(pumas)), "1") else 0
                for kind in [*["home"] * 30, "vacant", *["resident"] * residents]:
                    serial = f"{year}HU{state}{len(self.households):05}"
                    self._add(rng, serial, state + tract + group, puma, kind)

    def _add(self, rng, serial, geoid, puma, kind):
        size = {"home": rng.choice([1, 1, 2, 2, 3, 4, 5, 6, 7, 8]), "vacant": 0, "resident": 1}[
            kind
        ]
        is_home = kind == "home"
        persons = [self._person(rng, serial, member + 1) for member in range(size)]
        # Adjusted by 1.25, incomes fall on the brackets' edges and just below them.
        income = rng.choice(INCOMES) * 800 - rng.choice([0, 1])
        household = {
            "SERIALNO": serial,
            "PUMA": puma,
            "STATE": self.state,
            "ADJINC": 1250000,
            "WGTP": 0 if kind == "resident" else 1,
            "NP": size,
            "TYPEHUGQ": 3 if kind == "resident" else 1,
            "TEN": rng.randint(1, 4) if is_home else "",
            "VEH": rng.randint(0, 6) if is_home else "",
            "HINCP": income if is_home else "",
        }
        self.households.append(household)
        self.persons += persons
        lines = self._household_lines(rng, household, persons) if is_home else []
        for person in persons:
            sex = 2 if person["SEX"] == 1 else 26
            race = [2, RACE_LINES[person["RAC1P"]]] if person["HISP"] == 1 else [12]
            lines += [("B01001", n) for n in (1, sex, sex + 1 + bisect_right(AGES, person["AGEP"]))]
            lines += [("B03002", n) for n in (1, *race)]
            lines += [("B09019", 1), ("B09019", 2 if is_home else 26)]
            lines.append(("B11002" if is_home else "B26001", 1))
        for digits in SUMMARY_LEVELS:
            self.counts[geoid[:digits]].update(lines)
        if is_home:
            self.homes[serial] = geoid

    def _person(self, rng, serial, member):
        age = rng.choice(AGES) - rng.choice([0, 1])
        return {
            "SERIALNO": serial,
            "SPORDER": member,
            "STATE": self.state,
            "PWGTP": 1,
            "AGEP": age,
            "SEX": rng.randint(1, 2),
            "ESR": rng.randint(1, 6) if age >= 16 else "",
            "HISP": rng.choice([1, 1, 1, 2, 24]),
            "RAC1P": rng.randint(1, 9),
        }

    def _household_lines(self, rng, household, persons):
        size, owns = min(household["NP"], 7), household["TEN"] <= 2
        workers = sum(person["ESR"] in (1, 4) for person in persons)
        vehicles = min(household["VEH"], 5)
        lines = {
            "B11016": (2, 1 + size) if size > 1 and rng.random() < 0.7 else (9, 9 + size),
            "B19001": (2 + bisect_right(INCOMES, household["HINCP"] * 1.25 / 1000),),
            "B25003": (2 if owns else 3,),
            "B25044": (2, 3 + vehicles) if owns else (9, 10 + vehicles),
            "B25009": (2, 2 + size) if owns else (10, 10 + size),
            "B08202": (2 + min(workers, 3),),
        }
        return [(table, line) for table, own in lines.items() for line in (1, *own)]

    def pums(self, change=lambda row: row, kinds="hp"):
        """Zips as shipped. `change` makes a row of another year, or of an extract."""
        for kind in kinds:
            rows = [change(dict(row)) for row in (self.households if kind == "h" else self.persons)]
            with zipfile.ZipFile(self.folder / f"csv_{kind}{self.state}.zip", "w") as archive:
                archive.writestr(f"psam_{kind}{self.state}.csv", csv_text(rows))
                archive.writestr("README.pdf", "%PDF-1.7")
        return self

    def rows(self, tables, levels, header="{}_{:03}E"):
        return {
            geoid: {
                header.format(table, line): counts[table, line]
                for table in tables
                for line in range(1, LINES[table] + 1)
            }
            for geoid, counts in sorted(self.counts.items())
            if len(geoid) in levels
        }

    def download(self, *tables, levels=(11,)):
        """A file for each table, as data.census.gov writes it."""
        for table in tables:
            rows = [
                {"GEO_ID": SUMMARY_LEVELS[len(geoid)] + geoid, "NAME": "A, B", **cells, "": ""}
                for geoid, cells in self.rows([table], levels).items()
            ]
            labels = dict.fromkeys(rows[0], "Estimate!!Total:") | {"GEO_ID": "Geography", "": ""}
            path = self.folder / f"ACSDT5Y2023.{table}-{self.state}-Data.csv"
            path.write_text(csv_text([labels, *rows]), encoding="utf-8-sig")
        return self

    def write(self, name, rows):
        (self.folder / name).write_text(csv_text(rows), encoding="utf-8")
        return self

    def crosswalk(self, year=2020, states=("01", "02")):
        rows = [
            {"STATEFP": state, "COUNTYFP": tract[:3], "TRACTCE": tract[3:], "PUMA5CE": puma}
            for state in states
            for tract, puma in PUMAS.items()
        ]
        return self.write(f"{year}_Census_Tract_to_{year}_PUMA.txt", rows)
