"""`python -m gnssrx` is the `gnssrx` command."""

from gnssrx.cli.app import main

if __name__ == "__main__":
    main()
