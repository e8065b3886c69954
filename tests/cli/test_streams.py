"""Pipes that close, input that is piped, and runs that take long."""

import io
import os
import subprocess
import sys
import threading

import pytest

from ppl_models.cli.streams import guarded_streams
from ppl_models.support.progress import current_activity, doing

from examples import QUICK_FLAGS


def launch(folder, *arguments, **streams):
    command = [sys.executable, "-m", "ppl_models", *map(str, arguments), *map(str, QUICK_FLAGS)]
    return subprocess.run(command, cwd=folder, **streams)


@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        pytest.param("fit --smc 0 --out o", "o/result.nc", marks=pytest.mark.slow),
        ("batch --out t.csv", "t.csv"),
    ],
)
def test_a_closed_pipe_does_not_stop_the_writing(tmp_path, nucleus_file, arguments, written):
    reader, writer = os.pipe()
    os.close(reader)
    ended = launch(tmp_path, *arguments.split(), nucleus_file, stdout=writer, stderr=writer)
    os.close(writer)
    assert ended.returncode == 0 and (tmp_path / written).stat().st_size


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_lost_to_a_full_disk_is_a_failure(tmp_path, nucleus_file):
    with open("/dev/full", "w") as full:
        ended = launch(tmp_path, "fit", nucleus_file, "--smc", 0, stdout=full, stderr=-1, text=True)
    assert ended.returncode == 1 and "No space left" in ended.stderr.splitlines()[-1]


def test_a_dash_is_standard_input(run, monkeypatch, nucleus_file):
    def piped(*arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(nucleus_file.read_bytes())))
        return run(*arguments, *QUICK_FLAGS)

    flags = "--smc", 0, "--json"
    one, other = (piped("fit", source, *flags).json for source in ("-", nucleus_file))
    assert one["solution"] == other["solution"]
    assert piped("batch", "-", "--out", "t.csv").status == 0


def test_a_silence_is_broken_with_what_is_going_on(monkeypatch):
    spoken = threading.Event()

    class Listener(io.StringIO):
        def flush(self):
            if "so far" in self.getvalue():
                spoken.set()

    monkeypatch.setattr("ppl_models.cli.streams.QUIET_SECONDS", 0.01)
    monkeypatch.setattr(sys, "stderr", heard := Listener())
    with guarded_streams():
        doing("counting", 1000)
        doing("counting", 500)
        spoken.wait()
    assert " so far)" in heard.getvalue() and current_activity() == "counting (1,500 so far)"


def test_on_a_terminal_progress_is_erased_before_the_answer(monkeypatch):
    spoken = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def flush(self):
            if "counting" in self.getvalue():
                spoken.set()

    monkeypatch.setattr("ppl_models.cli.streams.QUIET_SECONDS", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(sys, "stdout", screen)
    with guarded_streams():
        doing("counting")
        spoken.wait()
        sys.stdout.write("answer\n")
    left = [line.split("\r\x1b[K")[-1] for line in screen.getvalue().split("\n")]
    assert left == ["answer", ""]
