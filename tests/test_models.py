"""Models from arrays and from files, as people save them and as they get them wrong."""

import pickle

import numpy as np
import pytest

import refray

CLEAN = """\
0 5.8 3.4 2.7
30 6.5 3.8 2.9
mantle
30 8.0 4.5 3.3
2891 13.7 7.2 5.5
outer-core
2891 8.0 0 9.9
5150 10.3 0 12.2
inner-core
5150 11.0 3.5 12.7
6371 11.3 3.7 13.0
"""


def model_of(folder, content, name="planet.nd"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return refray.load(path).model


def test_a_clean_file(tmp_path):
    model = model_of(tmp_path, CLEAN)
    assert (model.name, model.radius_km, model.core_depth_km) == ("planet", 6371, 2891)
    assert model.vp_km_s.tolist() == [5.8, 6.5, 8, 13.7, 8, 10.3, 11, 11.3]
    assert model.velocity("P", [-3, 15, 30]).tolist() == pytest.approx([5.8, 6.15, 8])


SAVED = {
    "byte-order mark": b"\xef\xbb\xbf" + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": ("# modèle\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "tabs": CLEAN.replace(" ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "commas": CLEAN.replace(" ", ","),
    "commas and blanks": CLEAN.replace(" ", ", "),
    "decimal commas": CLEAN.replace(".", ","),
    "semicolons": CLEAN.replace(".", ",").replace(" ", ";"),
    "empty lines": CLEAN.replace("\n", "\n \n"),
    "comments": CLEAN.replace("\n", " # 1 2 3\n", 2).replace(
        "mantle", "/* 4 5\n6 7 8 */ mantle // 9"
    ),
    "D exponents": CLEAN.replace("6371", "6.371D+03").replace("5.8", "58d-1"),
    "title": "Mantle model 7, of 2024\ndepth vp vs rho\n" + CLEAN,
    "other labels": CLEAN.replace("mantle", "MOHO").replace("outer-core", "Outer core"),
    "no labels": "".join(line for line in CLEAN.splitlines(True) if line[0].isdigit()),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(tmp_path, form):
    assert model_of(tmp_path, SAVED[form], "saved.nd") == model_of(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("13.7", "13.7x", r"line 5: '13.7x' is not a number"),
        ("13.7", "nan", r"line 5: 'nan' is not a number"),
        ("13.7", "13-7", r"line 5: '13-7' is not a number"),
        ("13.7", "1e999", r"line 5: .*number"),
        ("2891 13.7", "z891 13.7", r"line 5: 'z891'"),
        ("0 5.8 3.4", "0 5.8 ?", r"line 1: '\?'"),
        ("13.7 7.2", "13.7", r"line 5: a row needs 4 to 6 numbers"),
        ("6371 11.3 3.7 13.0", "6371 11", r"line 11: a row needs"),
        ("2891 13.7", "20 13.7", r"line 5: depth 20 km comes after 30"),
        ("13.7 7.2", "7.2 13.7", r"line 5: the S velocity 13.7 is above"),
        ("13.7 7.2", "-13.7 7.2", r"line 5: the P velocity is -13.7"),
        ("13.7 7.2", "13.7 0", r"line 5: solid grades into fluid"),
        ("0 5.8", "5 5.8", r"line 1: the first row is at depth 5"),
        ("6371", "6371000", r"not metres"),
        (
            "mantle",
            "inner-core\nouter-core\n30 7 4 3\n40 7 4 3\nmantle",
            r"depth 30 km comes after 40",
        ),
        (CLEAN, "", r"has 0"),
        (CLEAN, "\0\1\2PK", r"not a text file"),
    ],
)
def test_a_bad_file_gets_its_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(refray.RefrayError, match=r"planet\.nd.*" + message):
        model_of(tmp_path, CLEAN.replace(old, new, 1))


def test_the_limit_on_rows(tmp_path):
    rows = [f"{depth} 8 4.5 3\n" for depth in np.linspace(0, 6371, 10001)]
    assert len(model_of(tmp_path, "".join(rows[:-1])).depth_km) == 10000
    with pytest.raises(refray.RefrayError, match="more than 10000 rows"):
        model_of(tmp_path, "".join(rows))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("ak136", "unknown model 'ak136'.*ak135, iasp91, prem, jb, jb-comer"),
        ("", "unknown model ''"),
        (".", "cannot read the model"),
        (135, "must be a name, a path"),
    ],
)
def test_no_such_model(model, message):
    with pytest.raises(refray.RefrayError, match=message):
        refray.load(model)


def test_a_radius_cannot_be_forced_on_a_whole_model():
    with pytest.raises(refray.RefrayError, match="has a radius of 6371"):
        refray.load("ak135", radius_km=3390)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([0, 100], [5, 6], [3]), "equally long"),
        (([0], [5], [3]), "2 to 10000 rows"),
        (([0, 100], [5, np.nan], [3, 3]), "row 2: a value is not a finite number"),
        (([0, 100], ["fast", 6], [3, 3]), "vp_km_s must be real numbers"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(refray.RefrayError, match=message):
        refray.Model(*columns)


def test_a_splined_model_reproduces_a_cubic():
    def speed(depth):
        return 6 + depth / 300 - (depth / 900) ** 2 + (depth / 1500) ** 3

    knots, between = np.array([0, 130, 400, 900, 1100, 1737.0]), np.linspace(0, 1737, 50)
    model = refray.Model(knots, speed(knots), speed(knots) / 2, spline=True)
    np.testing.assert_allclose(model.velocity("P", between), speed(between), rtol=1e-13)


def test_a_spline_that_swings_through_zero_is_refused():
    model = refray.Model([0, 1, 2, 1000, 2000], [8, 1, 1, 1, 8], [4, 0.5, 0.2, 0.5, 4], spline=True)
    with pytest.raises(refray.RefrayError, match="falls to zero"):
        refray.load(model)


def test_an_ocean_under_ice_is_not_the_core():
    depth = [0, 20, 20, 60, 60, 1561]
    model = refray.Model(depth, [3.8, 3.8, 1.5, 1.5, 8, 8], [2, 2, 0, 0, 4.5, 4.5])
    assert model.core_depth_km is None


def test_a_model_cannot_be_changed():
    speeds = np.array([5.0, 6.0])
    model = refray.Model([0, 2000], speeds, [3, 3])
    speeds[0] = 1
    assert model.vp_km_s[0] == 5
    for copy in (model, pickle.loads(pickle.dumps(model))):
        with pytest.raises(ValueError, match="read-only"):
            copy.vp_km_s[0] = 1


@pytest.mark.parametrize(
    ("depth", "vp", "options"),
    [
        pytest.param([0, 1.1], [2, 3], {}, id="smaller than its headroom"),
        pytest.param([0, 6e-7, 1.7e-6, 2e-6, 500], [2, 3.9, 2.7, 4, 6], {}, id="hair-thin layers"),
        pytest.param([0, 11.7], [4, 5], {"radius_km": 11.7 + 1e-8}, id="radius off by rounding"),
    ],
)
@pytest.mark.filterwarnings("ignore::refray.RefrayWarning")
def test_extreme_planets(depth, vp, options):
    """The vertical time through a linear gradient is h ln(v2 / v1) / (v2 - v1)."""
    rays = refray.load(refray.Model(depth, vp, np.divide(vp, 2), **options))
    through = 2 * np.sum(np.diff(depth) * np.diff(np.log(vp)) / np.diff(vp))
    assert rays.times(["P", "S"], 180) == pytest.approx(through, abs=1e-4)
    assert rays.measure_error().position_km < 0.01


@pytest.mark.parametrize("bottom", [200, 2889, 5153.5])
def test_part_of_the_earth_is_not_silently_a_planet(tmp_path, bottom):
    with pytest.warns(refray.RefrayWarning, match=f"radius {bottom} km") as caught:
        model_of(tmp_path, f"0 6 3.5\n{bottom} 11 6\n")
    assert caught[0].filename == __file__
    with pytest.warns(refray.RefrayWarning, match=f"radius {bottom} km") as caught:
        refray.Model([0, bottom], [6, 11], [3.5, 6])
    assert caught[0].filename == __file__


def test_a_model_with_no_s_column(tmp_path):
    with pytest.raises(refray.RefrayError, match=r"line 1: .*give 0 as the S velocity"):
        model_of(tmp_path, "0 8\n6371 8\n")
    rays = refray.load(model_of(tmp_path, "0 8 0\n6371 8 0\n"))
    assert rays.times("P,S", 60) == pytest.approx(6371 / 8, abs=1e-4)
