"""Reading a population that was made elsewhere, and counting it in a project's controls.

Start at `population.load_population`, whose steps are `files.py`, `keys.py` and `columns.py`.
`counting.py` comes after it.
"""
