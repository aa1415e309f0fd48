"""Turning another synthesizer's set-up into a project file. Start at `project.import_project`.

Each tool has a module of its name. `pandas_expressions.py` translates PopulationSim's controls,
and `populationsim_repop.py` its repop set-ups.
"""
