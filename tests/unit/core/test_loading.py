import os
import subprocess
import sys

from popsyn_db.core import _compile
from popsyn_db.core._compile import is_compiled, warm_up


def output_of(code, **variables):
    command, env = [sys.executable, "-c", code], os.environ | variables
    return subprocess.run(command, env=env, check=True, capture_output=True, text=True).stdout


def test_reading_the_table_of_methods_loads_no_heavy_library():
    code = """
import sys
from popsyn_db.core import _compile, _methods
from popsyn_db.core import _solve
from popsyn_db.core._numerics import expansion
_compile.is_compiled()
print(sorted({"numba", "scipy.linalg", "scipy.special", "psycopg"} & set(sys.modules)))
"""
    assert output_of(code).strip() == "[]"


def test_the_cache_is_warm_after_warming_up_and_cold_in_a_new_folder(tmp_path, monkeypatch):
    warm_up()
    assert is_compiled()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not is_compiled()


def test_a_module_that_another_process_is_compiling_is_left_for_last(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_compile, "_LONGEST_WAIT", 0.01)
    first, *others = _compile._KERNEL_MODULES
    loaded = []
    monkeypatch.setattr(_compile, "_load", loaded.append)
    with _compile._turn_at(first, 0) as is_ours:
        assert is_ours
        warm_up()
    assert loaded == [*others, first]
