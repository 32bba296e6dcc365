"""The learner's doubts and scenarios travel in the file that it writes."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import distivm
from tests.learning import worlds
from tests.learning.cascades import as_table, learned_chances

RELEASED = Path(__file__).parents[1] / "fixtures/side-file-1"  # written by version 0.1.0


@pytest.fixture(scope="module")
def learned():
    links, rows = worlds.referrals(np.random.RandomState(0), 0.25)
    return distivm.learn(links, as_table(rows), workers=1)


def record_of(graph, **options):
    return distivm.load(graph, **options).graph.provenance.learning


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".parquet", ".store"])
def test_a_copy_keeps_the_record(learned, suffix, tmp_path):
    learned.save(tmp_path / f"learned{suffix}")
    assert [path.name for path in tmp_path.iterdir()] == [f"learned{suffix}"]
    (tmp_path / f"learned{suffix}").rename(tmp_path / f"moved{suffix}")
    moved, record = distivm.load(tmp_path / f"moved{suffix}"), learned.graph.provenance.learning
    assert record.doubts
    assert moved.graph.provenance.learning == record
    assert not [text for text in moved.notices if "distivm_" in text]
    found = distivm.solve(moved, 3, organic="learned", workers=1).explain()
    assert [each.meaning for each in found.scenarios] == [name for name, _ in record.scenarios]


def test_the_file_is_an_ordinary_table(learned, tmp_path):
    learned.save(tmp_path / "p.csv")
    frame = pd.read_csv(tmp_path / "p.csv")
    assert list(frame.columns[:3]) == ["source", "target", "probability"]
    written = {(row[0], row[1]): row[2] for row in frame.itertuples(index=False)}
    assert written == pytest.approx(learned_chances(learned))
    with open(tmp_path / "p.csv") as lines:
        assert {len(row) for row in csv.reader(lines)} == {4}


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, folder: frame.to_csv(folder / "again.csv", index=False),
        lambda frame, folder: frame.to_csv(folder / "again.csv", index=False, sep=";", decimal=","),
        lambda frame, folder: frame.to_csv(folder / "again.tsv", index=False, sep="\t", encoding="utf-16"),
        lambda frame, folder: frame.to_excel(folder / "again.xlsx", index=False),
        lambda frame, folder: frame.to_parquet(folder / "again.parquet", index=False),
    ],
    ids=["csv", "semicolons", "unicode text", "workbook", "parquet"],
)
def test_the_record_survives_sorting_filtering_and_saving_again(learned, write, tmp_path):
    learned.save(tmp_path / "p.csv")
    frame = pd.read_csv(tmp_path / "p.csv").sort_values("probability").iloc[10:]
    write(frame, tmp_path)
    assert record_of(next(tmp_path.glob("again.*"))) == record_of(frame) == learned.graph.provenance.learning


def test_an_arrow_table_takes_the_record_to_parquet(learned, tmp_path):
    pq.write_table(learned.to_arrow(), tmp_path / "p.parquet")
    assert record_of(tmp_path / "p.parquet") == learned.graph.provenance.learning


def test_other_probabilities_leave_the_record_behind(learned, tmp_path):
    learned.save(tmp_path / "p.csv")
    frame = pd.read_csv(tmp_path / "p.csv").assign(guess=0.1)
    assert record_of(frame, probability="guess") is None
    assert record_of(tmp_path / "p.csv", probability=0.1) is None


def test_a_record_that_was_cut_short_is_refused(learned, tmp_path):
    learned.save(tmp_path / "p.csv")
    with pytest.raises(distivm.InputError, match="damaged"):
        distivm.load(pd.read_csv(tmp_path / "p.csv").rename(columns=lambda name: name[:63]))


def test_a_released_side_file_opens_whole():
    stored, record = (
        json.loads((RELEASED / "learned.csv.distivm").read_text()),
        record_of(RELEASED / "learned.csv"),
    )
    del stored["format_version"], stored["crc32"]
    assert json.loads(json.dumps(vars(record))) == stored


def test_a_released_side_file_does_not_speak_for_another_table(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "learned.csv").write_text("source,target,probability\na,b,0.5\n")
    problem = distivm.load(tmp_path / "learned.csv")
    assert problem.graph.provenance.learning is None
    assert "has changed since it was learned" in problem.warnings[0]


def test_a_new_table_leaves_no_stale_side_file(learned, tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    learned.save(tmp_path / "learned.csv")
    problem = distivm.load(tmp_path / "learned.csv")
    assert problem.graph.provenance.learning == learned.graph.provenance.learning
    assert not [text for text in problem.notices if "has changed" in text]
