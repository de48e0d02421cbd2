"""The remedies that the command prints work as they are printed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
from bayes_extremes.cli import main

DAYS = pd.date_range("1990", "2019-12-31", name="date")


def rain():
    return pd.Series(np.random.default_rng(0).gamma(1.5, 4, len(DAYS)), DAYS, name="rain").round(3)


def peaks_of_water_years(record):
    return record[record.groupby(record.index.shift(92, "D").year).idxmax()]


def with_code(code):
    return rain().mask(DAYS.day_of_year == 40, code)


@pytest.mark.parametrize(
    ("record", "arguments", "remedy"),
    [
        (rain(), "--threshold 20 --periods 1 10", "--definition recurrence"),
        (rain()[rain() > 8], "--threshold 20", "--absent quiet"),
        (rain()[DAYS.month.isin([6, 7, 8])], "", "--season 6 7 8"),
        (rain() * (DAYS.year % 9 > 0), "", "--floor 0"),
        (rain() * (DAYS.year % 9 > 0), "", "--floor none"),
        (with_code(-999), "", "--missing -999"),
        (with_code(-1e20), "", "--missing -100000000000000000000"),
        (with_code(9999), "", "--missing 9999"),
        (
            peaks_of_water_years(rain()["1990-10":"2019-09"]),
            "--block year",
            "--start-month 10",
        ),
        (rain()[:400].reset_index(drop=True), "--column rain", "--blocks-per-year 1"),
    ],
)
def test_a_remedy_works_as_it_is_printed(tmp_path, capsys, monkeypatch, record, arguments, remedy):
    monkeypatch.setattr("bayes_extremes.cli._analyse._write_folder", lambda *_: None)
    record.to_csv(tmp_path / "in.csv")
    command = ["analyse", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out")]
    command += ["--sampler", "direct", "--draws", "250", *arguments.split()]
    main(command)
    first = capsys.readouterr().err
    assert remedy in first
    assert not re.search(r"[a-z_]=", first)
    assert main(command + remedy.split()) == 0
    doubts = [line for line in first.splitlines() if remedy in line]
    assert len(doubts) == 1, "The same doubt is printed more than once."
    assert doubts[0] not in capsys.readouterr().err


def test_remedies_for_files(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("bayes_extremes.cli._analyse._write_folder", lambda *_: None)
    surge = be.datasets.wassaw().to_pandas().rename("v")
    both = pd.concat({"A 1": surge.mask(surge.index == 1960, -999), "B": surge + 1}, names=["site"])
    both.to_csv(tmp_path / "in.csv")
    pd.DataFrame({"J-D": np.linspace(0, 1, 50)}, surge.index).to_csv(tmp_path / "gmst.csv")
    command = ["analyse", str(tmp_path / "in.csv"), "--out", str(tmp_path), "--sampler", "direct"]
    for added, status, said in [
        ("", 1, "--select 'site=A 1'"),
        (f"--select 'site=A 1' --covariates {tmp_path / 'gmst.csv'} --trend J-D", 1, "`J-D`"),
        ("--trend `J-D` --missing [-999]", 0, "1 of 50 values are missing"),
    ]:
        command += shlex.split(added)
        assert main(command) == status
        printed = capsys.readouterr().err
        assert said in printed
    assert "-999" not in printed
