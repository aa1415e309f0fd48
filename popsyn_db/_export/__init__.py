"""Writing a finished version to files.

Start at `export.export`. `flat.py` writes CSV and Parquet, `gis.py` writes map layers, and
`model_inputs.py` writes the inputs of ActivitySim, MATSim and UrbanSim through a mapping, which
CSV and Parquet may have too. `populationsim` writes the files that an imported set-up asked for.
`placing.py` first puts the households in the user's buildings, if there are any.
"""
