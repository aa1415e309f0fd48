"""Reading a population that was made elsewhere, and counting it in a project's controls.

`files.py` loads what `finding.py` finds. Then start at `population.load_population`: `part.py`
reads each pair of files by `keys.py` and `columns.py`, and `residents.py` joins those of group
quarters to the households'. `counting.py` comes last.
"""
