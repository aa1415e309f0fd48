"""The README, the tutorial and every how-to, followed as they are written. See tests/manual.py."""

from pathlib import Path

import pytest

from tests.census import Census
from tests.manual import follow

ROOT = Path(__file__).parents[2]
PAGES = {
    page.stem: page
    for page in [ROOT / "README.md", ROOT / "docs/tutorial.md", *ROOT.glob("docs/how-to/*.md")]
    if page.stem != "add-a-method"  # which edits the source, and has a test of its own
}
# The others use the tests' server, which is quicker than making an embedded one.
ON_THE_EMBEDDED_DATABASE = {"tutorial", "backup", "unattended"}
AFTER_THE_DEMO = {"backup", "forecast-year", "noisy-counts", "own-zones", "queries", "unattended"}
DEMO = "```sh\npopsyn demo\n```\n\n"


@pytest.mark.parametrize("name", sorted(PAGES))
def test_a_reader_gets_what_the_page_shows(name, tmp_path, monkeypatch, request):
    if name not in ON_THE_EMBEDDED_DATABASE:
        monkeypatch.setenv("POPSYN_DATABASE_URL", request.getfixturevalue("database_url"))
    if name in AFTER_THE_DEMO:
        follow(DEMO, tmp_path)
    if name == "census":
        request.getfixturevalue("bureau")
        census = Census(tmp_path / "county").pums().crosswalk()
        census.download("B11016", "B19001", "B01001", "B09019")
    follow(PAGES[name].read_text(encoding="utf-8"), tmp_path)
