"""Real recordings of real programs, and what the command makes of them."""

import atexit
import functools
import itertools
import json
import os
import signal
import subprocess
import tempfile
from pathlib import Path

BUILD = Path(os.environ["MX_BUILD"])
ALGORITHMS = ["glibc", *os.environ["ALGOS"].split()]
SCENES = BUILD / "tests/visual/programs/scenes"
STARVATION = BUILD / "examples/starvation"

_scratch = tempfile.TemporaryDirectory(prefix="mxshim-visual-")
atexit.register(_scratch.cleanup)
_numbers = itertools.count()


def scratch_file(name):
    return Path(_scratch.name) / f"{next(_numbers)}-{name}"


def save(name, contents):
    path = scratch_file(name)
    path.write_bytes(contents)
    return path


def mxshim(*arguments, status=0):
    """Runs the command and returns its output."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MX_")}
    run = subprocess.run(
        [BUILD / "mxshim", *arguments], capture_output=True, env=environment, timeout=120
    )
    if run.returncode != status:
        raise AssertionError(f"mxshim {arguments} gave {run.returncode}: {run.stderr!r}")
    return run.stdout


class Recording:
    def __init__(self, *command, trace=True, status=0):
        self.path = scratch_file("recording.mx")
        options = ["--trace"] if trace else []
        mxshim("run", *options, "-o", self.path, "--", *command, status=status)

    def render(self, form):
        return mxshim("report", f"--{form}", self.path)

    @functools.cached_property
    def report(self):
        return json.loads(self.render("json"))

    @functools.cached_property
    def trace(self):
        return json.loads(self.render("trace-json"))

    @functools.cached_property
    def page(self):
        return save("report.html", self.render("html"))

    def slices(self, category):
        return [event for event in self.trace["traceEvents"] if event.get("cat") == category]

    def worst_wait(self):
        """When the wait that the first verdict is about began and ended."""
        mutex = self.report["mutexes"][0]
        (victim,) = [each for each in mutex["threads"] if each["tid"] == mutex["victim"]["tid"]]
        wait = victim["longest_wait"]
        return wait["started_at_ns"], wait["started_at_ns"] + wait["wait_ns"]


@functools.cache
def scene(name, trace=True):
    """A recording of one scene of programs/scenes.c, made once for all tests."""
    return Recording(SCENES, name, trace=trace, status=128 + signal.SIGKILL if name == "deadlock" else 0)


@functools.cache
def watched(name):
    """A recording of a hold that lasts until it has been watched."""
    return Recording(BUILD / "tests/cli/programs/holders", name)


@functools.cache
def two_processes():
    return Recording("sh", "-c", '"$0" starvation & "$0" slow-holder; wait', SCENES)


ODD_ARGUMENT = b"</script><script>throw 1</script>\n\xff"
ODD_MUTEX = "</script><!--a;b 7"
# As the command spells the names in the scene: each byte that cannot be shown is \xNN.
ODD_THREADS = ["</script><!--", "\"a\";'b'\\x0a\\\\xff\\xc3", "<img src=x>", "@DATA@&amp;é"]


@functools.cache
def odd_names():
    return Recording(SCENES, "odd-names", ODD_ARGUMENT)
