"""Travel times against the published ak135 and Jeffreys-Bullen tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import refray
from oracle.published import published_misses


@pytest.mark.parametrize(("wave", "count"), [("P", 2141), ("S", 1925)])
def test_ak135_tables(wave, count, shared_data):
    path = shared_data / "tables" / "ak135_published.csv"
    rows = published_misses(refray.load("ak135"), path, wave)
    assert len(rows) == count
    # The tables were made with another law between the rows, and run up to 0.04 s late.
    wrong = rows[rows["miss_s"] > 0.05]
    assert wrong.empty, wrong.to_string()


def test_jeffreys_bullen_table(shared_data):
    distance, minutes, seconds = np.loadtxt(shared_data / "tables" / "jb_P_0km.txt").T
    teleseismic = (distance >= 25) & (distance <= 98)
    assert teleseismic.sum() == 74
    times = refray.load("jb-comer").times("P", distance[teleseismic])
    # Jeffreys derived his velocities from this table, and printed them to 0.01 km/s.
    assert_allclose(times, (60 * minutes + seconds)[teleseismic], atol=0.5, rtol=0)
