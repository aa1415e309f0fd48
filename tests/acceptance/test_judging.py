"""The verdict and `[accept]`, as a script that calls popsyn sees them."""

import json
import sys

import pytest

import popsyn_db
from tests.commands import Popsyn
from tests.integration.test_verdicts import MISSED, PERSONS
from tests.region import SIZE, TOTAL

MONEY = 'money = { of = "households", total = "9e6", sum = "income", importance = 0.01 }'


@pytest.fixture
def popsyn(town):
    return Popsyn(town.folder, POPSYN_DATABASE_URL=town.url)


def test_the_command_status_and_report_give_one_error_and_one_verdict(town, popsyn):
    town.write(marginals=MISSED).configure(TOTAL + SIZE + PERSONS + MONEY)
    summary, verdict, *misses = popsyn("run", ".", "--workers", 1).stdout.splitlines()
    [status] = json.loads(popsyn("status", "--json").stdout)
    # 40 × 20,000 and at most 60 × 90,000 leave 2,800,000 of the money, and 10 of the persons.
    assert (status["error"], status["verdict"]) == (2_800_010, "poor")
    assert summary.endswith("Total absolute error: 2,800,010.")
    assert verdict == "Verdict: poor. 2 of 4 controls are off by more than 5%."
    assert [line.split()[1] for line in misses] == ["money", "persons"]
    page = popsyn_db.report("town", to=town.folder / "r.html", database_url=town.url).read_text(
        "utf-8"
    )
    assert "poor fit</span> 2 of 4 controls are off" in page and ">2,800,010<" in page


def test_a_rejected_version_has_an_exit_status_of_its_own(town, popsyn):
    town.write(marginals=MISSED).configure(TOTAL + SIZE + PERSONS, "accept.max_error = 5")
    popsyn("submit", ".")
    assert "max_error is 5" in popsyn("worker", "--until-idle", status=3).stderr
    again = popsyn("run", ".", "--workers", 1, status=3)
    assert "Verdict: poor" in again.stdout and "kept as town@1" in again.stderr
    with pytest.raises(popsyn_db.RejectedError, match="max_error is 5"):
        popsyn_db.run(town.project, seed=1, workers=1, database_url=town.url)
    assert town.column("select state from popsyn.status") == ["rejected"] * 2


def test_a_refusal_comes_with_the_warnings_that_may_explain_it(town, popsyn):
    town.write(marginals="zone,total,size_1,size_2,size_4\nz1,10,-4,6,0\nz9,1,1,0,0")
    warning, error = popsyn("submit", ".", status=2).stderr.split("Error: ")
    assert "zone 'z9'" in warning and "negative counts" in error


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as only Linux does")
def test_a_zone_too_large_for_the_memory_gets_a_plain_answer(town, popsyn):
    import resource

    town.write(marginals="zone,total,size_1,size_2,size_4\nz1,60000000,,,").submit()
    cap = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))}
    with popsyn.start("worker", "--until-idle", **cap) as worker:
        _, told = worker.communicate(timeout=120)
    assert worker.returncode == 1
    assert "60,000,000 households, which take about 7.8 GB" in told and "Traceback" not in told
