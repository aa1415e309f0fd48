"""Writing project files for users.

`starter.py` serves `popsyn init`, `acs/` serves `popsyn init acs` and `fetching/` its `--place`,
`importing/` serves `popsyn import`, and `demo.py` serves `popsyn demo`.
"""
