import pandas as pd
import pytest
from records import REFERENCE, record

import bayes_extremes as be
from bayes_extremes.cli import main


def analyse(tmp_path, *arguments):
    return main(["analyse", *map(str, arguments), "--out", str(tmp_path / "out")])


def test_the_example(tmp_path, capsys):
    assert analyse(tmp_path, "--example", "wassaw") == 0
    printed, out = capsys.readouterr(), tmp_path / "out"
    assert printed.err == ""
    assert all(
        text in printed.out for text in ("do not identify λ", "Return levels", "Bayes factor")
    )
    levels = pd.read_csv(out / "return_levels.csv", index_col=["model", "period"])
    expected = REFERENCE["posterior"]["wassaw_4"]["return_level"]["100"]["estimate"]
    assert levels.estimate["4-parameter", 100] == pytest.approx(expected, rel=0.02)
    saved = be.load(out / "4-parameter.nc").return_level(100).estimate.item()
    assert saved == pytest.approx(levels.estimate["4-parameter", 100])
    assert len(pd.read_csv(out / "comparison.csv")) == 2
    assert [png.read_bytes()[:4] for png in out.glob("*.png")] == [b"\x89PNG"] * 6


def test_a_file_with_negative_values_and_a_formula_for_a_name(tmp_path, capsys):
    (record("wassaw").to_pandas() - 9).rename("=1+1").to_csv(tmp_path / "in.csv")
    assert analyse(tmp_path, tmp_path / "in.csv") == 0
    assert "Only the three-parameter model" in capsys.readouterr().err
    assert (tmp_path / "out" / "sample.csv").read_text().startswith("year,'=1+1\n1955,-0.5")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        ("", "in.csv"),
        ("year,a,b\n2000,1,2\n2001,2,3\n", "a, b"),
        ("year,a\n2000,1\n2001,2\n2002,3\n", "too few"),
        ("year,a\n2000,1\n2001,2\n2002,high\n2003,4\n", "high"),
    ],
)
def test_bad_input_gets_a_short_message(tmp_path, capsys, content, message):
    if content is not None:
        (tmp_path / "in.csv").write_text(content)
    assert analyse(tmp_path, tmp_path / "in.csv") == 1
    error = capsys.readouterr().err
    assert message in error.replace("'", "")
    assert error.count("\n") == 1
    assert not (tmp_path / "out").exists()
