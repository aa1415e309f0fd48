"""Fetching a place's files from the Census Bureau, and writing their project.

Start at `project.fetch_project`.

1. `places.py` turns names into FIPS codes, by the list of `counties.py`.
2. `release.py` chooses the year. `addresses.py` says where each of its files lies.
3. `cache.py` hands out the files. `transfer.py` downloads those that it lacks, and `contents.py`
   tells a whole file from an error page or a part. If the server fails, `by_hand.py` says what to
   fetch.
4. `tables.py`, `pumas.py` and `boundaries.py` take what concerns the places, and `coverage.py`
   checks that no zone is lost. `writing.py` writes that into the project's folder.
5. `acs/` drafts the project for the folder, as it does for any other.
"""
