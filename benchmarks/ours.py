"""Running popsyn: one whole `popsyn run` into an empty embedded database."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cases import ROOT, WORK
from benchmarks.markdown import print_table
from benchmarks.measure import Cost, measure
from popsyn_db._common.timing import LOG_VARIABLE
from popsyn_db._pipeline.workers.pool import available_cores
from popsyn_db._store.connection import URL_VARIABLE

POPSYN = [sys.executable, "-m", "popsyn_db"]
RUN = "bench"
WORKERS = available_cores()  # the default of `popsyn run`
_COMPILE = [sys.executable, "-c", "from popsyn_db.core._compile import warm_up; warm_up()"]


@dataclass(frozen=True)
class Run:
    folder: Path
    cost: Cost
    tree: Path  # whose popsyn made it

    def sql(self, query: str) -> str:
        """Run a query, and return its result as CSV."""
        return self._popsyn("sql", query)

    def number(self, query: str) -> float:
        return float(self.sql(query).splitlines()[1])

    def method(self) -> str:
        return self.sql("select method from popsyn.status").splitlines()[1]

    def export(self) -> tuple[Path, Path | None]:
        """Export the population. Returns the files of households and, if it has any, persons."""
        self._popsyn("export", RUN, "--to", str(self.folder))
        persons = self.folder / "persons.csv"
        return self.folder / "households.csv", persons if persons.exists() else None

    def stages(self) -> dict[str, float]:
        """Seconds by stage. Those within the work are summed over the workers."""
        seconds: dict[str, float] = defaultdict(float)
        lines = (self.folder / "stages.jsonl").read_text().splitlines()
        for name, start, end in sorted(map(json.loads, lines), key=lambda stage: stage[1]):
            seconds[name] += end - start
        named = sum(value for name, value in seconds.items() if not name.startswith("work: "))
        return {**seconds, "imports, checks, exit": self.cost.seconds - named}

    def _popsyn(self, *arguments: str) -> str:
        command = [*POPSYN, *arguments]
        variables = environment(self.folder, self.tree)
        return subprocess.check_output(command, env=variables, cwd=self.folder, text=True)


def environment(folder: Path, tree: Path = ROOT) -> dict[str, str]:
    """The variables that give popsyn an embedded database in this folder, never the user's own."""
    inherited = {name: value for name, value in os.environ.items() if name != URL_VARIABLE}
    return inherited | {"POPSYN_HOME": str(folder / "home"), "PYTHONPATH": str(tree)}


def run_popsyn(project: Path, *flags: object, tree: Path = ROOT) -> Run:
    """Measure a run of the project. Its folder, with the database, lasts until the next call."""
    print("Running popsyn on", project.parent.name, *flags, file=sys.stderr)
    folder = WORK / "popsyn"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    logging = environment(folder, tree) | {LOG_VARIABLE: str(folder / "stages.jsonl")}
    command = [*POPSYN, "run", project, "--name", RUN, *flags]
    return Run(folder, measure(command, folder / "log.txt", logging), tree)


def print_stages(seconds_by_case: dict[str, dict[str, float]]) -> None:
    stages = dict.fromkeys(stage for seconds in seconds_by_case.values() for stage in seconds)
    print_table(
        [
            {"Stage, in seconds": stage}
            | {case: f"{seconds.get(stage, 0):.2f}" for case, seconds in seconds_by_case.items()}
            for stage in stages
        ]
    )


def warm_up(tree: Path = ROOT) -> None:
    """Compile the Python files and the kernels, as installing and a first run would."""
    compileall.compile_dir(tree / "popsyn_db", quiet=1)
    subprocess.run(_COMPILE, cwd=tree, check=True)


def compile_seconds() -> float:
    """The time that compiling the kernels takes when none is cached."""
    with tempfile.TemporaryDirectory() as empty:
        return measure(
            _COMPILE, Path(empty, "log"), os.environ | {"NUMBA_CACHE_DIR": empty}
        ).seconds
