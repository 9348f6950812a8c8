"""Fixtures for the checks of the paper's claims."""

import pytest

from refray._paper.measurements import Measurements


@pytest.fixture(scope="session")
def measured():
    """The measurements that `refray paper` reports."""
    return Measurements()


@pytest.fixture
def report(capsys):
    """Print rows of the table, pass or fail, and return whether the paper's set meets each."""

    def show(rows):
        with capsys.disabled():
            for row in rows:
                default = "" if row.default == "n/a" else f"; the default set gives {row.default}"
                verdict = "meets it" if row.meets else "MISSES it"
                print(f"\n  {row.quantity}: claim {row.claim}; measured {row.paper}", end="")
                print(f", which {verdict}{default}", end=" ")
        return [row.meets for row in rows]

    return show
