"""Small projects for tests, written to a folder and synthesized in this process."""

import textwrap
from pathlib import Path

from popsyn_db._pipeline.submit import submit
from popsyn_db._pipeline.workers.step import do_step
from popsyn_db._project.read import read_project
from popsyn_db._store.connection import connect
from popsyn_db._store.status import findings_of, status_of
from popsyn_db._store.upgrade import upgrade

# One area, each household of weight 10.
HOUSEHOLDS = """
    id,area,w,np,tenure,income
    h1,A,10,1,owner,20000
    h2,A,10,2,owner,90000
    h3,A,10,2,renter,30000
    h4,A,10,4,renter,60000
"""
PERSONS = """
    id,age
    h1,70
    h2,40
    h2,38
    h3,25
    h3,5
    h4,35
    h4,33
    h4,8
    h4,6
"""
ZONES = """
    zone,area,tract
    z1,A,t1
"""
MARGINALS = """
    zone,total,size_1,size_2,size_4
    z1,10,4,6,0
"""
TABLES = """
    [households]
    file = "households.csv"
    id = "id"
    weight = "w"
    area = "area"

    [persons]
    file = "persons.csv"
    household = "id"

    [zones]
    file = "zones.csv"
    id = "zone"
    area = "area"
    parents = { tract = "tract" }

    [marginals.census]
    file = "marginals.csv"
    id = "zone"
"""
TOTAL = 'total = { of = "households", from = "census", total = "total" }\n'
SIZE = 'size = { of = "households", from = "census", by = "np", prefix = "size_" }\n'


def lines(text):
    return "".join(f"{line.strip()}\n" for line in text.splitlines() if line.strip())


class Region:
    """A project named `town`. `write` changes any of its files; the rest stay as above."""

    def __init__(self, folder: Path, url: str, *, makes_tables: bool = True):
        self.folder, self.url = folder, url
        self.project = folder / "popsyn.toml"
        folder.mkdir(exist_ok=True)
        if makes_tables:
            upgrade(url)
        self.conn = connect(url)
        self.write(households=HOUSEHOLDS, persons=PERSONS, zones=ZONES, marginals=MARGINALS)
        self.configure()

    def write(self, **files):
        for name, text in files.items():
            (self.folder / f"{name}.csv").write_text(lines(text), encoding="utf-8")
        return self

    def configure(self, controls=TOTAL + SIZE, top="", tables=TABLES):
        parts = 'name = "town"', top, tables, "[controls]", controls
        self.project.write_text("\n".join(map(textwrap.dedent, parts)), encoding="utf-8")
        return self

    def submit(self, workers=1, **flags):
        project = read_project(self.project, **flags)
        self.version = submit(self.conn, project, url=self.url, workers=workers)
        return self.version

    def work(self, units=None):
        waiting = "select unit from popsyn.units where version_id = %s order by unit"
        for unit in self.column(waiting, self.version) if units is None else units:
            do_step(self.url, self.version, unit)

    def run(self, **flags):
        self.submit(**flags)
        self.work()
        assert self.status["state"] == "published", self.status
        return self

    @property
    def status(self):
        return status_of(self.conn, self.version)

    def warnings(self, kind=None):
        """Those of one kind, or else all about the inputs."""
        found = [f for f in findings_of(self.conn, self.version) if f.severity == "warning"]
        return [str(f) for f in found if f.kind == kind or not (kind or f.kind == "verdict")]

    def rows(self, query, *values):
        return [tuple(row) for row in self.conn.execute(query, values or None)]

    def column(self, query, *values):
        return [row[0] for row in self.rows(query, *values)]

    def value(self, query, *values):
        [value] = self.column(query, *values)
        return value

    def copies(self, run="town"):
        return dict(self.rows(f'select sample_id, count(*) from "{run}".households group by 1'))

    def population(self, run="town"):
        views = {"households": "1", "persons": "1", "weights": "1, 2", "fit": "1, 2, 3, 4"}
        return {v: self.rows(f'select * from "{run}".{v} order by {by}') for v, by in views.items()}


def many_zones(count, *numbers):
    """The zones and marginals files for `count` like zones of the default columns."""
    row = ",".join(map(str, numbers))
    return {
        "zones": "zone,area,tract\n" + "".join(f"z{z},A,t{z // 10}\n" for z in range(count)),
        "marginals": "zone,total,size_1,size_2,size_4\n"
        + "".join(f"z{z},{row}\n" for z in range(count)),
    }
