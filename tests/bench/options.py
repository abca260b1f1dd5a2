"""The benchmark's command line."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from locks import ALGOS, BUILD, LOADS, PEERS, Failure, Lock

Row = TypeVar("Row")


class Options(argparse.Namespace):
    parts: list[str]
    pairs: int | None
    few_pairs: int
    ms: int | None
    locks: list[str]
    only: str
    threads: list[int]
    work: list[int]
    bypass: list[int]
    patience: list[int]
    generator: Path
    library: Path
    output: Path

    def peer(self, name: str) -> Lock:
        return Lock(name, self.generator if name == "glibc" else LOADS / name)

    def preloaded(self, algo: str) -> Lock:
        return Lock(algo, self.generator, {"MX_ALGO": algo}, self.library)

    def baseline_for(self, lock: Lock) -> Lock:
        """Plain glibc in the same generator. The peers exist only in our own."""
        return Lock("glibc", lock.generator if lock.settings else LOADS / "glibc")

    def lock(self, name: str) -> Lock:
        return self.peer(name) if name in PEERS else self.preloaded(name)

    def select(self, named: Mapping[str, Row]) -> list[Row]:
        """What --only keeps: the one of that very name, or else all whose names hold it."""
        plain = {name.replace("`", ""): row for name, row in named.items()}
        if self.only in plain:
            return [plain[self.only]]
        rows = [row for name, row in plain.items() if self.only in name]
        if not rows:
            raise Failure(f"'{self.only}' names none of: {'; '.join(plain)}")
        return rows


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def numbers(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


def lock_names(text: str) -> list[str]:
    names = [word.strip().lower().replace("_", "-") for word in text.split(",")]
    for name in names:
        if name not in PEERS + ALGOS:
            raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(PEERS + ALGOS)}")
    return list(dict.fromkeys(names))


def absolute(text: str) -> Path:
    return Path(text).resolve()


def parse(parts: list[str]) -> Options:
    parser = argparse.ArgumentParser(
        prog="make bench",
        usage="make bench [PARTS='PART ...'] [ONLY=TEXT] [BENCH_ARGS='OPTION ...']",
        description="Measures the locks. Run it on an idle machine.",
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    add("--pairs", type=positive, help="pairs for each ratio (21); runs in survey and limits (5)")
    add("--few-pairs", type=positive, default=3, help="pairs in apps for all but bounded (3)")
    add("--ms", type=positive, help="length of every run; by default it depends on the load")
    add("--locks", type=lock_names, default=PEERS + ALGOS, help="such as bounded,nsync")
    add("--only", default="", metavar="TEXT", help="keep the loads named like this (not in survey)")
    add("--threads", type=numbers, default="1,2,8,64,640", help="for survey (%(default)s)")
    add("--work", type=numbers, default="20,100", metavar="IN,OUT", help="for survey (%(default)s)")
    add("--bypass", type=numbers, default="128,1500,8192", help="for limits (%(default)s)")
    add("--patience", type=numbers, default="200,800,3200", help="for limits (%(default)s)")
    add(
        "--generator",
        type=absolute,
        default=LOADS / "glibc",
        help="another pthread program with the load generator's command line and output",
    )
    add("--library", type=absolute, default=BUILD / "libmxshim.so", help="another build to measure")
    add("--output", type=absolute, default=BUILD / "bench", help="the folder for the results")
    options = Options()
    parser.parse_intermixed_args(namespace=options)
    for part in options.parts:
        if part not in parts:
            parser.error(f"'{part}' is not one of {', '.join(parts)}")
    if len(options.work) != 2:
        parser.error("--work takes two numbers")
    options.parts = options.parts or parts
    return options
