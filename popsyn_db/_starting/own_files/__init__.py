"""Building a project from the user's own files, step by step, with likely choices offered.

`glance.py` reads the top of a file. `uses.py` has the choices for one file, `guessing.py` makes
the likely ones, and `tables.py` keeps them in the project file. `offering.py` offers the controls
that `matching.py` finds, and `controls.py` keeps the chosen ones in that file.
"""
