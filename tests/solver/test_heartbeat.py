"""A long step says how far it is, and hears a stop in its midst."""

import logging
import re
import signal

import distivm
from distivm.solver import heartbeat


def test_the_time_left_follows_from_the_share_done(monkeypatch):
    now, lines = [0.0], []
    monkeypatch.setattr(heartbeat, "working_clock", lambda: now[0])
    beat = heartbeat.Heartbeat(lines.append)
    beat.begin("Drawing")
    for now[0], share in ((9, 0.0), (12, 0.0), (15, 0.1), (60, 0.15)):
        beat.advance(share)
    assert lines == ["Drawing: 12 s so far.", "Drawing: 25 % done, about 3 min left."]


def test_each_step_of_a_round_reports(social, monkeypatch):
    lines = []
    monkeypatch.setattr(heartbeat, "SECONDS", 0.0)
    monkeypatch.setattr(logging.getLogger("distivm"), "info", lines.append)
    distivm.solve(social, 50, workers=1)
    steps = {re.sub(r"[\d,]+ ", "", line.partition(":")[0]) for line in lines}
    assert steps >= {
        "Drawing samples to choose by",
        "Choosing seeds",
        "Passing over the arcs",
        "Bounding the best possible",
        "Drawing samples to check the seeds",
    }


def test_a_stop_ends_a_draw_in_its_midst(social, monkeypatch):
    shares = []

    def hear(line):
        if found := re.match(r"Drawing ([\d,]{7,}) samples to choose by: (\d+) %", line):
            shares.append(int(found[2]))
            if len(shares) == 1:
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(heartbeat, "SECONDS", 0.0)
    monkeypatch.setattr(logging.getLogger("distivm"), "info", hear)
    result = distivm.solve(social, 50, target=0.9999, workers=1)
    assert (result.stop_reason, max(shares) < 50) == ("interrupted", True)
