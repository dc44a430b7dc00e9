"""Progress in a log file."""

import itertools

import tqdm.std

from hapcore.runtime.progress import progress_bar


def test_long_work_logs_plain_lines_and_short_work_nothing(capsys, monkeypatch):
    assert list(progress_bar("quick", 3, range(3))) == [0, 1, 2]
    assert capsys.readouterr().err == ""
    clock = itertools.count(0, 20)
    monkeypatch.setattr(tqdm.std, "time", lambda: next(clock))
    list(progress_bar("slow", 3, range(3)))
    lines = capsys.readouterr().err.split("\n")
    assert [line.partition(" [")[0] for line in lines] == ["slow: 1/3", "slow: 2/3", "slow: 3/3", ""]
