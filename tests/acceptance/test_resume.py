"""The same rows and ids, however the work is shared out or interrupted."""

import psutil

from popsyn_db._demo import write_demo
from tests.commands import wait_until


def test_one_worker_two_workers_and_a_killed_run_agree(popsyn, town, tmp_path):
    project = write_demo(tmp_path / "demo")
    popsyn("run", project, "--name", "one", "--workers", 1)
    popsyn("run", project, "--name", "two", "--workers", 2)

    popsyn("submit", project, "--name", "killed")
    version = town.value("select max(id) from popsyn.versions")
    units = f"from popsyn.units where version_id = {version}"
    # Unit 1 may begin but not commit, so the kill is sure to come part-way through it.
    town.conn.execute("""
        create function hold() returns trigger language plpgsql as
            'begin perform pg_advisory_xact_lock_shared(1); return new; end';
        create trigger hold before update on popsyn.units for each row
            when (new.unit = 1 and new.state = 'done') execute function hold();
        select pg_advisory_lock(1);
    """)
    with popsyn.start("run", project, "--name", "killed", "--workers", 2) as run:
        wait_until(lambda: town.column(f"select unit {units} and state <> 'done'") == [1])
        wait_until(lambda: town.value("select count(*) from pg_locks where not granted"))
        workers = psutil.Process(run.pid).children()
        run.kill()
    wait_until(lambda: all(has_ended(worker) for worker in workers))
    town.conn.execute("select pg_advisory_unlock(1)")
    done = town.rows(f"select unit, finished_at {units} and unit <> 1 order by 1")

    assert "Resuming" in popsyn("run", project, "--name", "killed").stderr
    assert town.rows(f"select unit, finished_at {units} and unit <> 1 order by 1") == done
    assert town.column(f"select unit {units} and starts > 1") == [1]
    assert town.population("one") == town.population("two") == town.population("killed")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
