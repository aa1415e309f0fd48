"""Writing the files that PopulationSim would have written for an imported set-up.

Start at `files.py`. `scope.py` says which rows the files describe. `population.py` has the files
with a row for each household or person, `weights.py` those with rows for the sample's records, and
`summaries.py` those with rows for geographies. `cells.py` finds the set-up's controls among ours.
"""
