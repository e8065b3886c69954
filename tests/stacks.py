"""Finds the tests that need only one of the two supported stacks, by watching them run.

`--note-independent=FILE` lists each test that passes without running any code that depends on the
stack, and `--skip-independent=FILE` leaves those out. Whatever is not listed runs, so a test that
is new, was skipped or failed is never left out.
"""

import re
import sys
from pathlib import Path

import pytest

# ArviZ 1 keeps its draws in xarray's own container, and saved files go through h5py. What another
# process runs cannot be seen, so starting one counts too.
DEPENDENT = re.compile(
    r"[/\\](site|dist)-packages[/\\](pymc|pytensor|arviz\w*|xarray|h5netcdf|h5py|loky|distributed)"
    r"[/\\]|[/\\](subprocess\.py$|multiprocessing[/\\]popen_)"
)
SAVED = str(Path(__file__).parent / "saved")
TOOL = 4  # one of the ids of sys.monitoring that Python reserves for nothing


def pytest_addoption(parser):
    for name, purpose in (("note", "add to FILE"), ("skip", "leave out, as FILE lists them,")):
        text = f"{purpose} the tests that touch neither PyMC, ArviZ nor saved files"
        parser.addoption(f"--{name}-independent", metavar="FILE", type=Path, help=text)


def pytest_configure(config):
    if path := config.getoption("note_independent"):
        if not hasattr(sys, "monitoring"):
            raise pytest.UsageError("--note-independent needs Python 3.12 or newer")
        config.pluginmanager.register(Watcher(path.resolve()))


def pytest_collection_modifyitems(config, items):
    if path := config.getoption("skip_independent"):
        listed = set(path.read_text("utf-8").splitlines())
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in listed])
        items[:] = [item for item in items if item.nodeid not in listed]


class Watcher:
    def __init__(self, path):
        self.path, self.calls, self.passed = path, 0, False
        # Fixtures and cached functions that hand what such code made to later tests.
        self.carriers = set()
        sys.monitoring.use_tool_id(TOOL, "stacks")
        sys.monitoring.register_callback(TOOL, sys.monitoring.events.PY_START, self.notice)
        sys.monitoring.set_events(TOOL, sys.monitoring.events.PY_START)
        sys.addaudithook(self.notice_files)

    def notice_files(self, event, arguments):
        """Earlier releases' journals need no library, but their keys can depend on the Python."""
        if event == "open" and str(arguments[0]).startswith(SAVED):
            self.calls += 1

    def notice(self, code, _):
        """Each function reports once until the next `count`, so watching costs next to nothing."""
        self.calls += bool(DEPENDENT.search(code.co_filename))
        return sys.monitoring.DISABLE

    def count(self):
        sys.monitoring.restart_events()
        return self.calls

    def pytest_unconfigure(self):
        sys.monitoring.set_events(TOOL, 0)
        sys.monitoring.free_tool_id(TOOL)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        if fixturedef.scope == "function":
            return (yield)
        before = self.count()
        value = yield
        if self.calls > before:
            self.carriers.add(fixturedef.argname)
        return value

    def pytest_runtest_logreport(self, report):
        self.passed = report.passed and (self.passed or report.when == "setup")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        members = vars(item.module).values()
        caches = {each: each.cache_info() for each in members if hasattr(type(each), "cache_info")}
        before = self.count()
        outcome = yield
        used = {each for each, earlier in caches.items() if each.cache_info() != earlier}
        if self.calls > before:
            self.carriers |= {
                each for each in used if each.cache_info().misses > caches[each].misses
            }
        elif self.passed and self.carriers.isdisjoint([*item.fixturenames, *used]):
            with self.path.open("a", encoding="utf-8") as listed:
                listed.write(f"{item.nodeid}\n")
        return outcome
