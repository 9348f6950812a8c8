"""`python -m refray` is the `refray` command."""

from refray._cli import main

if __name__ == "__main__":
    main()
