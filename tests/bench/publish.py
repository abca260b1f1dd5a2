"""Usage: publish.py [PART ...]. Copies what `make bench` last measured into the manual."""

import json
import re
import shutil
import sys
from pathlib import Path

from locks import BUILD

PAGE = Path("docs/performance.md")
RESULTS = BUILD / "bench"
CHARTS = {"survey": {"survey-8.svg": "survey.svg", "survey-scaling.svg": "scaling.svg"}}
CHARTS["seats"] = {"seats-cost.svg": "seats.svg"}
TABLE = re.compile(r"^(\|.*\n\|.*\n)((?:\|.*\n)*)", re.MULTILINE)


def by_first_cell(rows: str) -> dict[str, str]:
    return {row.split("|")[1]: row for row in rows.splitlines(keepends=True)}


def merge(page: str, fresh: str) -> tuple[str, int]:
    """Refills each table of the page whose header is in `fresh`, and counts them. A row that was
    not measured again stays."""
    tables = {header: by_first_cell(rows) for header, rows in TABLE.findall(fresh)}

    def refill(table: re.Match[str]) -> str:
        old, new = by_first_cell(table[2]), tables.get(table[1], {})
        return table[1] + "".join((new if new.keys() >= old.keys() else old | new).values())

    return TABLE.sub(refill, page), sum(header in tables for header, _ in TABLE.findall(page))


def publish(part: str) -> None:
    if not (RESULTS / f"{part}.json").exists():
        sys.exit(f"{part} has no results; run `make bench PARTS={part}`")
    about = json.loads((RESULTS / f"{part}.json").read_text("utf-8"))
    if not all(argument.startswith("--only=") for argument in about["arguments"]):
        sys.exit(f"`{about['command']}` is not the method that the page describes")
    page, tables = merge(PAGE.read_text("utf-8"), (RESULTS / f"{part}.md").read_text("utf-8"))
    charts = CHARTS.get(part, {})
    if not tables and not charts:
        sys.exit(f"the page has none of the tables of `{about['command']}`")
    PAGE.write_text(page, "utf-8")
    for chart, image in charts.items():
        shutil.copyfile(RESULTS / chart, PAGE.parent / "images" / image)
    print(f"{part}: {tables} tables and {len(charts)} charts, {about['date']}, {about['machine']}")


if __name__ == "__main__":
    parts = sys.argv[1:] or sorted(path.stem for path in RESULTS.glob("*.json"))
    if not parts:
        sys.exit("There are no results; run `make bench`.")
    for each in parts:
        publish(each)
    print(f"Now read the sentences of {PAGE} and README.md against the new figures.")
