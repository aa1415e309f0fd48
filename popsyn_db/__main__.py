"""`python -m popsyn_db` is the command `popsyn`."""

from popsyn_db._cli.main import main

if __name__ == "__main__":
    main()
