"""`python -m ecgdev`."""

from ecgdev.cli.app import main

if __name__ == "__main__":
    main()
