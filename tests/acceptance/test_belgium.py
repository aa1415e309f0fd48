"""Real data without a sample: the country's cross-table, and marginals of 38 municipalities."""

import csv

import pytest

# Each variable of the cross-table, with the file of its marginals and its column there.
VARIABLES = {
    "gener": ("ContrainteAge.txt", "gener"),
    "sex": ("ContrainteGenre.txt", "gender"),
    "dipl": ("ContrainteDipl.txt", "dipl"),
    "statut": ("ContrainteStatut.txt", "statut"),
}


def read(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"))[1:]


@pytest.mark.slow
def test_belgium_meets_every_marginal_and_fills_no_empty_cell(popsyn, shared, tmp_path):
    case = shared / "cases" / "belgium"
    project = f"""
        name = "belgium"
        persons = {{ file = '{case / "BelgiqueConting.txt"}', count = "Freq" }}
        zones = {{ file = '{case / "ContrainteGenre.txt"}', id = "com" }}
    """
    for name, (file, column) in VARIABLES.items():
        project += f"""
            [marginals.{name}]
            file = '{case / file}'
            id = "com"
            category = "{column}"
            count = "COUNT"
            [controls.{name}]
            of = "persons"
            from = "{name}"
            by = "{name}"
        """
    (tmp_path / "popsyn.toml").write_text(project, encoding="utf-8")
    popsyn("run", tmp_path, "--workers", 1)
    status = popsyn.status("belgium")
    assert (status["method"], status["persons"]) == ("tables", 476_835)
    for name, (file, _) in VARIABLES.items():
        found = popsyn.sql(f"select zone, {name}, count(*) from belgium.households group by 1, 2")
        assert sorted(found[1:]) == sorted(row for row in read(case / file) if row[2] != "0")
    filled = popsyn.sql(f"select distinct {', '.join(VARIABLES)} from belgium.households")[1:]
    possible = [row[:4] for row in read(case / "BelgiqueConting.txt") if row[4] != "0"]
    assert all(cell in possible for cell in filled)
