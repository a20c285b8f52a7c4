import pytest

from ecgdev import InputError
from ecgdev.harness.expected import Expected, read_table

TABLES = {
    "plain": "hr_bpm,pr_ms,qt_ms\n50,162.5,410\n130,,300\n",
    "semicolons": "sep=;\nhr_bpm;pr_ms;qt_ms\n50;162,5;410\n130;;300\n;;\n;;\n",
    "as people head them": "QT (ms)\tHeart rate\tPR interval\n410\t50\t162.5\n300\t130\tn/a\n",
    "seconds": "HR,PR (s),QT [s]\n50,0.1625,0.41\n130,-,0.3\n",
    "remarks": 'HR_BPM,Remarks,PR_MS,QT_MS\n50,"two,\nlines",162.5,410\n130,ok,,300\n',
    "title and units": "Bench 2, HR\n\nHR,PR,QT\nbpm,ms,ms\n50,162.5 ms,410\n# fast\n130,,300\n",
    "units in part": "HR,PR time,QT time\n-,ms,ms\n50,162.5,410\n130,,300\n",
    "markdown": "| hr_bpm | pr_ms | qt_ms |\n|---|---|---|\n| 50 | 162.5 | 410 |\n| 130 | | 300 |",
    "spaces": "hr_bpm  pr_ms  qt_ms\n50      162.5  410\n130     -      300\n",
}


@pytest.fixture
def read(tmp_path):
    def saved(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-16")
        return read_table(tmp_path / "table.csv")

    return saved


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_table_means_the_same_however_it_was_saved(read, text):
    assert read(text) == {50: Expected(50, pr_ms=162.5, qt_ms=410), 130: Expected(130, qt_ms=300)}


def test_a_misspelt_column_is_not_passed_over_in_silence(read, caplog):
    assert read("hr_bpm,qrs_sm,who\n60,90,me\n") == {60: Expected(60)}
    assert ["'qrs_sm'" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hr_bpm,qt_ms,QT\n60,400,410", "both qt_ms"),
        ("hr_bpm,qt_ms\n60,400\n\n70,4OO", "line 4: qt_ms must be a number"),
        ("hr_bpm,qt_ms\n60,400\nsixty,long", "line 3: hr_bpm must be a number"),
        ("hr_bpm,qt\n60,0.4", "in milliseconds"),
        ("hr_bpm,pr_ms\n60,162,5", "more cells"),
        ("hr_bpm pr_ms qt_ms\n60 400", "fewer cells"),
        ('hr_bpm,note\n60,"a\n70,b\n80,c\n', "never closed"),
        ("hr_bpm,qt_ms\n", "no rows"),
    ],
)
def test_a_doubtful_table_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
