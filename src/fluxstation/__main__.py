"""`python -m fluxstation` is the `fluxstation` command."""

from fluxstation.station.cli import main

if __name__ == "__main__":
    main()
