"""The embedded database on a real disk that fills."""

import pytest

from popsyn_db._starting.demo import write_demo
from popsyn_db._store import embedded
from tests.commands import Popsyn, running
from tests.faults import Hold
from tests.region import Region, many_zones
from tests.servers import small_disk


def says_full(said):
    return "is full" in said and "Traceback" not in said


def test_a_disk_that_fills_while_loading_or_working_is_named_and_nothing_is_lost(tmp_path):
    with small_disk(tmp_path / "disk", 500) as disk:
        popsyn = Popsyn(tmp_path, POPSYN_HOME=str(disk.folder))
        try:
            town = Region(tmp_path / "town", embedded.start(disk.folder))
            expected = (
                town.write(**many_zones(80, 7, 2, 3, 2)).run(name="first").population("first")
            )
            town.conn.execute("update popsyn.units set fingerprint = null")  # none can be copied

            hold = Hold(town, "before")
            with running(popsyn, "run", town.project, "--workers", 1) as run:
                hold.reached()
                disk.fill()
                hold.release()
                assert says_full(run.communicate(timeout=120)[1])
                assert run.returncode == 1
            town.conn.close()
            demo = write_demo(tmp_path / "demo")
            assert says_full(popsyn("submit", demo, status=1).stderr)

            disk.clear()
            popsyn("run", town.project, "--workers", 1)
            with embedded.use(disk.folder) as url:
                town = Region(town.folder, url)
                with town.conn:
                    assert town.population() == town.population("first") == expected
                    assert town.column("select name from popsyn.runs order by 1") == [
                        "first",
                        "town",
                    ]
        finally:
            embedded.stop(disk.folder)


@pytest.mark.parametrize("megabytes", [1, 12])
def test_a_disk_too_small_for_a_database_is_named(tmp_path, megabytes):
    with small_disk(tmp_path / "disk", megabytes) as disk:
        assert says_full(Popsyn(tmp_path, POPSYN_HOME=str(disk.folder))("status", status=1).stderr)


def test_a_run_that_the_disk_cannot_hold_is_warned_of_before_its_work(tmp_path):
    with small_disk(tmp_path / "disk", 200) as disk:
        popsyn = Popsyn(tmp_path, POPSYN_HOME=str(disk.folder))
        with embedded.use(disk.folder) as url:
            town = Region(tmp_path / "town", url)
            town.conn.close()
            assert "disk" not in popsyn("check", town.project).stdout
            town.write(**many_zones(10, 500_000, 100_000, 300_000, 100_000))
            said = popsyn("submit", town.project).stderr
    assert "Warning: The results will take about 1.0 GB of disk" in said
    assert f"the disk that holds {disk.folder} has" in said
