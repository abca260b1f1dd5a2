"""The locks that can be measured, and how to run a program under one."""

import os
import re
import shlex
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

BUILD = Path(os.environ["BUILD"]).resolve()
ALGOS = os.environ["ALGOS"].split()
LOADS = BUILD / "bench/load"
PEERS = ["glibc", "glibc-adaptive", "nsync", "ck-ticket", "ck-mcs"]
TIMEOUT_S = 120

Figures = dict[str, float]


class Failure(Exception):
    """A run whose figures cannot be trusted."""


@dataclass(frozen=True)
class Lock:
    name: str
    generator: Path
    # The MX_ variables. With none, the library is not preloaded.
    settings: dict[str, str] = field(default_factory=dict)
    library: Path = BUILD / "libmxshim.so"
    # Sees each recording before it is removed.
    examine: Callable[[Path], None] = lambda recording: None

    def having(self, name: str, **settings: str) -> "Lock":
        return replace(self, name=name, settings=self.settings | settings)

    def environment(self) -> dict[str, str]:
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("MX_") and name != "LD_PRELOAD"
        }
        if not self.settings:
            return inherited
        # LD_PRELOAD cannot hold a path with a space in it, but LD_LIBRARY_PATH can.
        folders = [str(self.library.parent), inherited.get("LD_LIBRARY_PATH", "")]
        preload = {
            "LD_LIBRARY_PATH": ":".join(filter(None, folders)),
            "LD_PRELOAD": self.library.name,
            "MX_VERBOSE": "1",
        }
        return inherited | preload | self.settings

    def check_was_in_use(self, stderr: str) -> None:
        """The loader only warns about a preload that fails, and glibc would be measured instead."""
        if not self.settings:
            return
        algo = re.escape(self.settings["MX_ALGO"])
        if not re.search(rf"^mxshim .* MX_ALGO={algo}\s", stderr, re.MULTILINE):
            raise Failure(f"{self.name}: the library was not loaded\n{stderr}")
        if "MX_RECORD" in self.settings:
            recording = Path(self.settings["MX_RECORD"])
            if not recording.exists():
                raise Failure(f"{self.name}: nothing was recorded\n{stderr}")
            self.examine(recording)
            recording.unlink()

    def run(self, *command: str | Path, **variables: str) -> bytes:
        """Returns what the command wrote to stdout."""
        what = f"{self.name}: {shlex.join(map(str, command))}"
        try:
            ended = subprocess.run(
                command,
                env=self.environment() | variables,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=TIMEOUT_S,
            )
        except subprocess.TimeoutExpired:
            raise Failure(f"{what} did not end within {TIMEOUT_S} s") from None
        stderr = ended.stderr.decode(errors="replace")
        if ended.returncode != 0:
            raise Failure(f"{what} ended with status {ended.returncode}\n{stderr}")
        self.check_was_in_use(stderr)
        return ended.stdout

    def apply(self, load: str, ms: int) -> Figures:
        """Runs one of the generator's loads, such as "storm 8 20 100"."""
        line = self.run(self.generator, *load.split(), LOCKBENCH_MS=str(ms)).decode()
        figures = {key: float(value) for key, value in re.findall(r"(\w+)=(\S+)", line)}
        if not figures:
            raise Failure(f"{self.name}: {self.generator} {load} printed no figures")
        return figures | {"run_ms": ms}
