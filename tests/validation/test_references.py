import csv
import math

import numpy as np
import pytest
import wfdb

from ecgdev.validation.references import find_sources, says_fibrillation, true_beats, true_values


def test_ludb_s_marks_give_the_published_table(data_dir):
    with (data_dir / "ludb/global-intervals.csv").open() as file:
        rows = {row.pop("record"): row for row in csv.DictReader(file)}
    sources, _ = find_sources(data_dir / "ludb")
    assert [source.header.stem for source in sources] == list(rows)
    for source in sources[::5]:  # wfdb is slow to read twelve files of marks a record
        assert not source.table_row
        cells = rows[source.header.stem].items()
        expected = {name: float(cell) if cell else None for name, cell in cells}
        assert true_values(source, 500) == pytest.approx(expected, abs=0.51), source.header.stem
    assert sum(says_fibrillation(source.header) for source in sources) == 8


def test_only_beats_count_and_flutter_may_be_open_at_either_end(tmp_path):
    symbols = ["!", "]", "N", "+", "[", "!", "]", "~", "V", "["]
    wfdb.wrann("a", "atr", 100 * np.arange(1, 11), symbols, write_dir=str(tmp_path))
    beats, flutter = true_beats(tmp_path / "a.atr", 250)
    assert beats.tolist() == [300, 900]
    assert flutter == [(0, 200), (500, 700), (1000, math.inf)]
