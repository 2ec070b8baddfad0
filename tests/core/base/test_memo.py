import threading

import numpy as np
import pytest

import lensdelay_widgets as ld
from lensdelay_widgets.core.base import memo, reporting


def test_the_least_recently_used_goes_once_memory_is_full(monkeypatch):
    monkeypatch.setattr(memo, "MOST_BYTES", 250_000)
    made = []

    @memo.remembered
    def block(name, size=100_000):
        made.append(name)
        return {"values": np.zeros(size, dtype=np.uint8)}

    for name in "abacab":
        block(name)
    assert made == list("abcb")
    # A result that is larger than the bound is not kept, and pushes nothing out.
    made.clear()
    for _ in range(2):
        assert len(block("huge", size=10**6)["values"]) == 10**6
        block("b")
    assert made == ["huge", "huge"]


def test_a_function_that_fills_the_memory_does_not_push_out_the_others(monkeypatch):
    monkeypatch.setattr(memo, "MOST_BYTES", 250_000)
    small, large = (memo.remembered(lambda number, size=size: np.zeros(size)) for size in (1, 10_000))
    kept, lost = small(0), large(0)
    for number in range(1, 9):
        large(number)
    assert small(0) is kept and large(0) is not lost


@pytest.mark.parametrize("first_fails", [False, True])
def test_a_thread_waits_for_the_same_call_and_takes_over_if_that_is_cancelled(first_fails):
    started, waiting, calls, results = threading.Event(), threading.Event(), [], []

    @memo.remembered
    def work():
        calls.append(threading.current_thread())
        started.set()
        assert waiting.wait(60)
        if first_fails and len(calls) == 1:
            raise ld.Cancelled
        return "done"

    def first():
        try:
            results.append(work())
        except ld.Cancelled:
            results.append("cancelled")

    (thread := threading.Thread(target=first)).start()
    assert started.wait(60)
    reports = []
    with reporting(lambda _: reports.append(1) or (len(reports) > 1 and waiting.set())):
        assert work() == "done"
    thread.join()
    assert (len(calls), results) == ((2, ["cancelled"]) if first_fails else (1, ["done"]))


@pytest.mark.slow
def test_the_tune_views_three_calls_search_each_width_once(monkeypatch):
    from lensdelay_widgets.core.models.search import Search

    begun, begin = [], Search.begin
    monkeypatch.setattr(Search, "begin", lambda *arguments: begun.append(1) or begin(*arguments))
    system, widths = ld.example(), [800, 1000, 1200]
    ld.cross_validate(system, "kernel-fixed", candidates=widths)
    fit = ld.estimate(system, "kernel-fixed", candidates=widths)
    refits = ld.width_sensitivity(fit)
    assert len(begun) == len(widths)
    memo.forget()
    assert refits.delay.tolist() == [ld.estimate(system, "kernel-fixed", omega=one).delay for one in widths]
