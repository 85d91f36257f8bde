"""`python -m emulant` is the `emulant` command."""

from emulant.cli import main

if __name__ == "__main__":
    main()
