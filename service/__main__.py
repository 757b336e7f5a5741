"""`python -m stopewatch.service` is the `stopewatch` command."""

from .cli import main

if __name__ == "__main__":
    main(prog_name="stopewatch")
