import io
import logging
import os

import pytest

from gateway.upkeep.journal import ALWAYS, Journal


class Log:
    def __init__(self, stream=None):
        self.now_s = 0
        self.stream = stream or io.StringIO()
        self.journal = Journal(self.stream, lambda: self.now_s)
        self.logger = logging.Logger("test")
        self.logger.addHandler(self.journal)

    def wait(self, seconds):
        self.now_s += seconds
        self.journal.tell_counts()

    @property
    def lines(self):
        return [each.split(": ", 1)[1] for each in self.stream.getvalue().splitlines()]


@pytest.fixture
def log():
    return Log()


def test_a_week_of_one_complaint_a_minute_is_a_dozen_lines_that_count_them_all(log):
    for _ in range(7 * 1440):
        log.logger.warning("no answer")
        log.wait(60)
    log.journal.tell_counts(everything=True)
    assert log.lines[:3] == ["no answer"] * 3
    assert len(log.lines) <= 15
    assert 3 + sum(int(line.split("(")[1].split()[0]) for line in log.lines[3:]) == 7 * 1440


def test_what_comes_back_after_a_quiet_time_is_news_again(log):
    for _ in range(50):
        log.logger.warning("no answer")
    log.wait(3600)
    log.wait(7200)
    log.logger.warning("no answer")
    assert log.lines[3:] == ["no answer (47 more like this were not shown)", "no answer"]


def test_of_two_lines_that_alternate_the_true_one_comes_last(log):
    for turn in range(21):
        log.now_s += 1
        log.logger.info("up" if turn % 2 else "down")
    log.wait(3600)
    assert log.lines[-1].startswith("down")


def test_a_traceback_is_shown_once(log):
    for _ in range(5):
        log.logger.error("crashed", exc_info=ZeroDivisionError("by zero"))
    assert log.lines == ["crashed", "ZeroDivisionError: by zero"]


def test_a_line_with_a_changing_number_is_bounded_too(log):
    for number in range(5000):
        log.logger.warning("frame %d is bad", number)
    assert len(log.lines) == 1000
    assert len(log.journal._windows) <= 2001


def test_an_answer_to_a_person_is_always_shown(log):
    for _ in range(5):
        log.logger.info("reloaded", extra=ALWAYS)
    assert log.lines == ["reloaded"] * 5


def test_journald_gets_priorities_no_times_and_no_forged_lines(tmp_path, monkeypatch):
    with (tmp_path / "journal").open("w+") as stream:
        status = os.fstat(stream.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        log = Log(stream)
        log.logger.info("running")
        log.logger.warning("the device says %s", "x\n<0>fire")
        log.logger.error("crashed", exc_info=KeyError("k"))
    assert (tmp_path / "journal").read_text().splitlines() == [
        "<6>running",
        "<4>the device says x <0>fire",
        "<3>crashed",
        "<3>KeyError: 'k'",
    ]
