"""`python -m distance_keeping` is the `distance-keeping` command."""

from distance_keeping.cli.main import main

if __name__ == "__main__":
    main(prog_name="distance-keeping")
