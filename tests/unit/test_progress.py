"""Counting and wording a stage's progress."""

import time

from popsyn_db._cli.progress import described
from popsyn_db._common import progress


def test_time_left_follows_the_pace_since_the_stage_was_resumed(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: now)
    now = 0
    with progress.tracking("Fitting", 2000, done=400, noun="zones") as stage:
        assert described(stage) == "Fitting: 400 of 2,000 zones"
        now = 4
        assert described(stage) == "Fitting: 400 of 2,000 zones, 4 s so far"
        now, stage.done = 10, 800
        assert described(stage) == "Fitting: 800 of 2,000 zones, about 30 s left"
        now = 100
        assert described(stage) == "Fitting: 800 of 2,000 zones, about 5 min left"
    assert progress.current() is None


def test_a_guess_stands_in_until_the_pace_says_enough(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: now)
    now = 0
    with progress.tracking("Checking") as outer, progress.tracking("Matching", 100) as stage:
        now, stage.done, stage.guess = 2, 1, 60
        assert described(progress.current()) == "Matching: 1%, about 58 s left"
        assert described(outer) == "Checking: 2 s so far"


def test_parts_count_by_their_size():
    with progress.tracking("Loading", 10) as stage:
        with stage.part(2):
            pass
        with stage.part(8):
            progress.report(0.5)
            assert progress.current().share == 0.6
        progress.report(0)  # outside a part
        assert stage.share == 1
