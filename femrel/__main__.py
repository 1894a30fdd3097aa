"""``python -m femrel`` is the ``femrel`` command."""

from femrel.cli import main

if __name__ == "__main__":
    main()
