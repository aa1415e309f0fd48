"""Large inputs, which are planned in pieces. Here every input counts as large."""

import random
import threading

import pytest

from popsyn_db import InputError
from popsyn_db._load.sample import slices
from popsyn_db._pipeline import crews
from popsyn_db._pipeline.deleting import delete, tidy
from popsyn_db._pipeline.workers.watch import keep_watch
from popsyn_db._pipeline.workers.worker import work
from popsyn_db._store import crew
from popsyn_db._store.connection import connect
from tests.commands import wait_until
from tests.region import SIZE, TABLES, TOTAL

CHILDREN = 'children = { of = "persons", from = "census", where = "age < 18", total = "kids" }\n'
WITH_SUMS = TABLES.replace('area = "area"', 'area = "area"\nsums.years = "age"', 1)
STORED = """
    select relname from pg_class where relnamespace = 'popsyn'::regnamespace and relkind <> 'i'
    union all select 'source' from popsyn.sources
    union all select 'sample' from popsyn.samples
    union all select 'job' from popsyn.planning_jobs
    union all select 'queued' from popsyn_queue.procrastinate_jobs where queue_name = 'planning'
    union all select name from popsyn.runs
    order by 1
"""


@pytest.fixture
def county(town):
    """Twelve households in three areas, and their persons, all in no order."""
    rng = random.Random(0)
    sizes = {f"h{n}": (1, 2, 4, 2)[n // 3] for n in range(12)}
    households = [f"{id},{'ABC'[n % 3]},10,{size}" for n, (id, size) in enumerate(sizes.items())]
    persons = [f"{id},{age}" for id, size in sizes.items() for age in (40, 9, 38, 5)[:size]]
    rng.shuffle(households)
    rng.shuffle(persons)
    return town.write(
        households="\n".join(["id,area,w,np", *households]),
        persons="\n".join(["id,age", *persons]),
        zones="zone,area,tract\nz1,A,t\nz2,B,t\nz3,C,t",
        marginals="zone,total,size_1,size_2,size_4,kids\nz1,9,2,4,3,10\nz2,7,3,3,1,5\nz3,8,1,6,1,8",
    ).configure(TOTAL + SIZE + CHILDREN, tables=WITH_SUMS)


@pytest.fixture
def expected(county, monkeypatch):
    """The population as one transaction plans it. From then on, a slice has three records."""
    population = county.run().population()
    delete(county.conn, "town", whole=True)
    monkeypatch.setattr(crews, "LARGE_BYTES", 0)
    monkeypatch.setattr(slices, "_RECORDS_A_SLICE", 3)
    return population


def interrupt_after(jobs, monkeypatch):
    """Let the submission do so many jobs. Returns a list that gains an entry for each."""
    done, do_job = [], crew.do_job

    def counted(conn, makes):
        if len(done) == jobs:
            done.append(None)
            raise KeyboardInterrupt
        done.append(makes)
        return do_job(conn, makes)

    monkeypatch.setattr(crew, "do_job", counted)
    return done


def test_slices_on_three_connections_give_the_same_rows_and_can_be_deleted(county, expected):
    empty = county.column(STORED)
    assert county.run(workers=3).population() == expected
    assert county.value("select count(*) from pg_class where relispartition and relkind = 'r'") == 8
    assert county.column("select distinct years from town.households order by 1") == [40, 49, 92]
    assert not [name for name in county.column(STORED) if name.startswith(("scratch", "job"))]
    delete(county.conn, "town", whole=True)
    assert county.column(STORED) == empty


@pytest.mark.parametrize("jobs", [3, 11], ids=["storing", "counting"])
def test_an_interrupted_submission_does_no_load_and_no_job_twice(
    county, expected, monkeypatch, jobs
):
    done = interrupt_after(jobs, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        county.submit()
    sources = county.rows("select id, loaded_at from popsyn.sources order by 1")
    assert len(sources) == 4 and county.rows("select * from popsyn.status") == []

    assert county.run().population() == expected
    assert len(done) - 1 == len(set(done)) - 1 == 16  # four slices, each stored and counted by two
    assert county.rows("select id, loaded_at from popsyn.sources order by 1") == sources


def test_tidying_or_bad_input_drops_what_an_interruption_left(county, expected, monkeypatch):
    empty = county.column(STORED)
    for clear_up in (lambda: tidy(county.conn), lambda: refused(county)):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            interrupt_after(3, patch)
            county.submit()
        assert county.column(STORED) != empty
        assert clear_up()
        assert county.column(STORED) == empty


def test_tidying_says_what_of_the_users_stands_in_its_way(county, expected, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(3, patch)
        county.submit()
    left, source = county.column(STORED), county.column("select max(id) from popsyn.sources")[0]
    county.conn.execute(f"create view public.mine as select * from popsyn.source_{source}")
    with pytest.raises(InputError, match=r"(?s)nothing was dropped.*view public.mine depends"):
        tidy(county.conn)
    assert county.column(STORED) == left


def refused(county):
    """Faults in two files, and one that shows only when the sample has been counted."""
    households = (county.folder / "households.csv").read_text()
    marginals = (county.folder / "marginals.csv").read_text()
    county.write(households=households + "h1,A,10,1", marginals=marginals.replace("z2,7", "z2,-7"))
    county.write(zones="zone,area,tract\nz1,A,t\nz2,B,t\nz3,D,t")
    with pytest.raises(InputError) as error:
        county.submit(workers=2)
    return all(said in str(error.value) for said in ("repeated", "negative", "in area 'D'"))


def test_files_that_load_side_by_side_are_each_blamed(county, expected):
    empty = county.column(STORED)
    county.write(households="id,area,w,np", persons='id,age\nh1,"4')
    with pytest.raises(InputError, match=r"(?s)households\.csv has a header.*persons\.csv, line 2"):
        county.submit(workers=2)
    assert county.column(STORED) == empty


def test_a_worker_does_the_jobs_that_the_submission_has_queued(county, expected, monkeypatch):
    monkeypatch.setattr(crew, "do_job", lambda *_: False)  # the submission itself takes none
    stop = threading.Event()
    worker = threading.Thread(target=work, args=[county.url, stop])
    worker.start()
    try:
        county.submit()
        wait_until(lambda: county.status["state"] == "published")
    finally:
        stop.set()
        worker.join()
    assert county.population() == expected


def test_a_job_that_a_worker_drops_is_done_by_the_submission(county, expected, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(0, patch)
        county.submit()
    with connect(county.url) as worker:
        assert keep_watch(worker, None, with_schedules=False).queues == ("planning",)
        worker.execute("begin; select from popsyn.planning_jobs limit 1 for update")
        threading.Timer(0.5, worker.close).start()
        assert county.run(workers=2).population() == expected


def test_a_role_with_no_connection_to_spare_plans_on_its_one(county, expected, server_url):
    with connect(server_url) as admin:
        admin.execute(f"alter role {county.conn.info.user} connection limit 1")
        county.submit(workers=4)
        admin.execute(f"alter role {county.conn.info.user} connection limit -1")
    county.work()
    assert county.population() == expected
