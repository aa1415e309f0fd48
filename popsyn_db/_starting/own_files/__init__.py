"""Building a project from the user's own files, step by step, with likely choices offered.

`glance.py` reads the top of a file. `tables.py` guesses what each file holds and writes the first
project file. `matching.py` offers controls, and `controls.py` adds the chosen ones to that file.
"""
