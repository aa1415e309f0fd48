import csv
import tomllib

import pytest

from popsyn_db._starting.fetching.project import fetch_project


class Fetched:
    """What `fetch_project` left in a folder."""

    def __init__(self, folder, draft):
        self.folder, self.draft, self.warnings = folder, draft, "\n".join(draft.warnings)
        self.project = tomllib.loads((folder / "popsyn.toml").read_text(encoding="utf-8"))

    def rows(self, name):
        with (self.folder / "census" / name).open(encoding="utf-8", newline="") as file:
            return list(csv.reader(file))[1:]

    @property
    def zones(self):
        return [row[0][9:] for row in self.rows(self.project["zones"]["file"].split("/")[1])]

    @property
    def pumas(self):
        return dict(self.rows("tract_pumas.csv"))

    @property
    def files(self):
        """The content of the inputs, by name."""
        paths = (self.folder / "census").iterdir()
        return {path.name: path.read_bytes() for path in paths if path.suffix != ".json"}


@pytest.fixture
def fetch(tmp_path):
    """Fetch places, Kent County by default, each time into a new folder."""

    def fetch(*places, into=None, **options):
        folder = into or tmp_path / f"place{len(list(tmp_path.iterdir()))}"
        return Fetched(folder, fetch_project(folder, places or ["Kent County, DE"], **options)[1])

    return fetch
