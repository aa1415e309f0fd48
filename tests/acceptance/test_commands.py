"""The commands, their output and their exit status."""

import csv
import re
import shlex
from urllib.parse import quote

import pytest

from tests.commands import Popsyn
from tests.region import MARGINALS


def read(file):
    with file.open(newline="", encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


def test_the_demo_runs_on_the_embedded_database_and_its_suggestions_work(tmp_path):
    popsyn = Popsyn(tmp_path, POPSYN_HOME=str(tmp_path / "home"))
    suggestions = re.findall(r"^  popsyn (.*)$", popsyn("demo").stdout, re.MULTILINE)
    assert len(suggestions) >= 3
    for suggestion in suggestions:
        assert popsyn(*shlex.split(suggestion)).stdout
    households = read(tmp_path / "demo-population" / "households.csv")
    assert len(households) == popsyn.status("demo")["households"]
    assert "Nothing to do" in popsyn("demo").stderr


def test_submit_and_worker_are_the_two_halves_of_run(popsyn, town, tmp_path):
    popsyn("submit", town.project)
    assert "not finished" in popsyn("export", "town", "--to", "out", status=2).stderr
    popsyn("worker", "--until-idle")
    assert re.search(r"town +1 +published +ipu +1/1 +10 +16", popsyn("status").stdout)
    popsyn("export", "town", "--to", "out")
    persons = read(tmp_path / "out" / "persons.csv")
    assert [person["person_id"] for person in persons] == [str(n) for n in range(1, 17)]
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        "households.csv",
        "persons.csv",
    ]


def test_sql_prints_csv_in_a_pipe(popsyn):
    assert popsyn.sql("select 'a,\"b\"' as text, 5 % 3 as n; ") == [["text", "n"], ['a,"b"', "2"]]
    assert popsyn.sql("create table t as select 1 as x; select x from t") == [["x"], ["1"]]
    assert popsyn.sql("drop table t") == []
    assert "does not exist" in popsyn("sql", "select * from t", status=2).stderr


def test_sql_guards_a_file_against_formulas_and_a_pipe_gets_the_exact_text(popsyn, tmp_path):
    query = "select '=1+1' as text, -5 as n"
    assert popsyn.sql(query)[1] == ["=1+1", "-5"]
    with (tmp_path / "a.csv").open("w") as file, popsyn.start("sql", query, stdout=file) as process:
        assert "through a pipe" in process.communicate()[1]
    popsyn("sql", query, "--to", "b.csv")
    assert read(tmp_path / "a.csv") == read(tmp_path / "b.csv") == [{"text": "'=1+1", "n": "-5"}]


def test_bad_input_has_status_2_and_names_its_cause(popsyn, town):
    town.write(marginals=MARGINALS.replace("10,4", "10,four"))
    refused = popsyn("run", town.project, status=2)
    assert "marginals.csv: column 'size_1'" in refused.stderr
    assert refused.stdout == ""
    assert "Traceback" not in refused.stderr
    assert "nowhere.toml" in popsyn("run", "nowhere.toml", status=2).stderr
    assert "no run 'town'" in popsyn("status", "town", status=2).stderr


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("postgresql://me:s3cret@/db?host={folder}", 1),
        ("postgresql://me:s3cret%@/db?host={folder}", 2),
        ("postgresql://me:12/s3cret@/db?host={folder}", 2),
        ("me:s3cret", 2),
    ],
)
def test_an_unusable_database_is_reported_without_its_password(popsyn, tmp_path, url, status):
    url = url.format(folder=quote(str(tmp_path)))
    failed = popsyn("status", "--database-url", url, status=status)
    assert "Error" in failed.stderr
    assert "s3cret" not in failed.stderr


def test_check_lists_problems_and_has_status_2_for_errors(popsyn, town):
    assert popsyn("check", town.project).stdout == "No problems found.\n"
    town.write(marginals=MARGINALS.replace("10,4,6", "10,-4,8"))
    listed = popsyn("check", town.project, status=2).stdout
    assert re.search(
        r"(?s)^Errors: values.*size_1: -4.*Warnings: totals.*1 error, 1 warning", listed
    )
