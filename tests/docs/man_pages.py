"""The man pages render cleanly, and libmxshim(7) agrees with the code."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import commands
from pages import BUILD

LIBRARY_PAGE = Path("docs/man/libmxshim.7")
HEADINGS = {
    "MX_BOUNDED_BYPASS": "A waiter is overtaken a bounded number of times",
    "MX_FIFO": "First come, first served",
    "MX_STARVATION_FREE": "Every waiter gets in, after any number of others",
    "MX_MAY_STARVE": "A waiter may starve",
}


def rendering_faults(page: Path) -> Iterator[str]:
    rendered = subprocess.run(
        ["groff", "-man", "-t", "-Kutf8", "-Tutf8", "-ww", "-z", page],
        capture_output=True,
        text=True,
    )
    if rendered.returncode != 0 or rendered.stderr:
        yield f"{page}: groff says: {rendered.stderr}"


def section(page: Path, title: str) -> str:
    text = page.read_text("utf-8").replace("\\-", "-")
    return text.split(f".SH {title}\n")[1].split("\n.SH ")[0] + "\n"


def algorithm_faults(page: Path) -> Iterator[str]:
    table = Path("algos/table.h").read_text("utf-8")
    rows = re.findall(r'X\(\w+, +"(.+?)", +(\w+), +"(.+?)"', table)
    expected = {(HEADINGS[fairness], name, idea) for name, fairness, idea in rows}
    listed = {
        (group.splitlines()[0], name, idea)
        for group in section(page, "CHOOSING A LOCK").split(".SS ")[1:]
        for name, idea in re.findall(r"\.TP\n\.B (\S+)\n(.+)", group)
        if name != "glibc"
    }
    for heading, name, idea in sorted(expected - listed):
        yield f'{page}: under "{heading}", add {name}: {idea}'
    for heading, name, _ in sorted(listed - expected):
        yield f'{page}: {name} under "{heading}" is not as in algos/table.h'


def library_says(**settings: str) -> str:
    preload = {"LD_LIBRARY_PATH": str(BUILD), "LD_PRELOAD": "libmxshim.so"}
    environment = commands.clean_environment() | preload | settings
    return subprocess.run(["true"], env=environment, capture_output=True, text=True).stderr


def variable_faults(page: Path) -> Iterator[str]:
    entries = {
        re.findall(r"MX_\w+", entry)[0]: entry
        for entry in section(page, "ENVIRONMENT").split(".TP\n")[1:]
    }
    parser = "".join(file.read_text("utf-8") for file in Path("shim").rglob("settings*.c"))
    for name in sorted(set(re.findall(r'"(MX_[A-Z_]+)"', parser)) ^ set(entries)):
        yield f"{page}: {name} is in only one of the page and the settings parser"

    # The library shows each default under the algorithms that use it, and each limit in an error.
    algos = re.findall(r'X\(\w+, +"(.+?)"', Path("algos/table.h").read_text("utf-8"))
    algos.append("rwlock=phase-fair")
    shown = "".join(library_says(MX_ALGO=algo, MX_VERBOSE="1") for algo in algos)
    defaults = dict(re.findall(r"(MX_(?!ALGO|VERBOSE)\w+)=(\S+)", shown))
    if not defaults:
        yield f"{page}: MX_VERBOSE showed no defaults to compare: {shown}"
    for name, default in defaults.items():
        limits = re.findall(r"from 0 to (\d+)", library_says(**{name: "?"}))
        for line in f"Default: {default}.", *(f"At most {limit}." for limit in limits):
            if line not in entries.get(name, "").splitlines():
                yield f'{page}: {name} should say "{line}"'
