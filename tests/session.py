"""A pytest plug-in: the suite behaves alike however it is started, and in CI nothing skips unseen."""

import os
import signal

import pytest

from tests.shared_data import ABSENT, DATA


def pytest_configure():
    """A shell starts a background job with SIGINT ignored, and the job's children inherit that."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _fail_a_needless_skip(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[-1].removeprefix("Skipped: ")
        if reason != ABSENT or DATA.is_dir():
            report.outcome, report.longrepr = "failed", f"In CI this must not be skipped: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_needless_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_a_needless_skip((yield))
