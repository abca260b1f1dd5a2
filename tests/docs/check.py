"""Checks the manual. `make test-docs` runs it from the top folder, and supplies BUILD."""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import commands
import links
import man_pages
import pages

WALKTHROUGHS = [
    Path("README.md"),
    Path("docs/debugging.md"),
    Path("docs/comparing.md"),
    Path("docs/rwlocks.md"),
]


def check(claim: str, files: Sequence[Path], find: Callable[[Path], Iterator[str]]) -> bool:
    faults = [fault for file in files for fault in find(file)] if files else ["found no files"]
    print(f"{'FAILED' if faults else 'ok'}: {claim}", *faults, sep="\n", flush=True)
    return not faults


def main() -> int:
    markdown = [file for file in pages.source_files() if file.suffix == ".md"]
    manuals, library = sorted(Path("docs/man").glob("*.[1-8]")), [man_pages.LIBRARY_PAGE]
    passed = [
        check("relative links lead somewhere", markdown, links.faults),
        check("the man pages render without warnings", manuals, man_pages.rendering_faults),
        check("libmxshim(7) lists the table's algorithms", library, man_pages.algorithm_faults),
        check("libmxshim(7) has every variable right", library, man_pages.variable_faults),
        *(check(f"the commands in {page} work", [page], commands.faults) for page in WALKTHROUGHS),
    ]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
