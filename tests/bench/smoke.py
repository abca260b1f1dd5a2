"""Checks that the benchmark works and that it can fail. It asserts no speed."""

import json
import random
import subprocess
import sys
import unittest
from functools import partial
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import chart
import inspecting
import labels
import pairs
import order
import programs
import publish
import recording
import rwlocks
import shares
import scaling
import seats
import sizes
import targets
import watching
from locks import ALGOS, BUILD, LOADS, PEERS, Failure, Figures, Lock
from results import THROUGHPUT, WORST_WAIT, summary


class WholeRuns(unittest.TestCase):
    def setUp(self) -> None:
        scratch = TemporaryDirectory(dir=BUILD)
        self.addCleanup(scratch.cleanup)
        self.output = Path(scratch.name)

    def bench(self, *arguments: str) -> "subprocess.CompletedProcess[str]":
        driver = [sys.executable, "-B", str(Path(__file__).with_name("bench.py"))]
        brief = ["--ms=5", "--pairs=1", "--few-pairs=1", f"--output={self.output}"]
        return subprocess.run([*driver, *brief, *arguments], capture_output=True, text=True)

    def runs_of(self, part: str, *arguments: str) -> Any:
        ended = self.bench(part, *arguments)
        self.assertEqual(ended.returncode, 0, ended.stderr)
        page = (self.output / f"{part}.md").read_text("utf-8")
        raw = json.loads((self.output / f"{part}.json").read_text("utf-8"))
        for fact in raw["command"], raw["machine"], "| --- |":
            self.assertIn(fact, page)
        return raw["runs"]

    def assert_fits_the_manual(self, part: str, tables: int) -> None:
        fresh = (self.output / f"{part}.md").read_text("utf-8")
        self.assertEqual(publish.merge(publish.PAGE.read_text("utf-8"), fresh)[1], tables)

    def assert_fails(self, message: str, *arguments: str) -> None:
        ended = self.bench("survey", "--locks=bounded", *arguments)
        self.assertEqual(ended.returncode, 1, ended.stderr)
        self.assertIn(message, ended.stderr)
        self.assertEqual(list(self.output.iterdir()), [])

    def test_survey_measures_and_draws_every_lock(self) -> None:
        runs = self.runs_of("survey", "--threads=2")
        self.assertEqual(list(runs["waits 2 20 100"]), PEERS + ALGOS)
        for (run,) in runs["waits 2 20 100"].values():
            self.assertLessEqual(run["p999_wait_us"], run["max_wait_us"])
        drawn = ElementTree.parse(self.output / "survey-2.svg").iterfind("{*}text[@textLength]")
        self.assertEqual([str(label.text).split()[0] for label in drawn], PEERS + ALGOS)
        dots = ElementTree.parse(self.output / "survey-scaling.svg").findall(".//{*}g/{*}circle")
        self.assertEqual(len(dots), (5 + 1) * len(scaling.LOCKS))  # five panels and the key

    def test_targets_cover_every_row(self) -> None:
        runs = self.runs_of("targets")
        expected = [["bounded", "nsync", *row.others] for row in targets.ROWS]
        self.assertEqual([list(locks) for locks in runs.values()], expected)
        self.assert_fits_the_manual("targets", tables=2)

    def test_rwlocks_cover_every_row_and_lock(self) -> None:
        runs = self.runs_of("rwlocks")
        self.assertEqual(list(runs), [row.load for row in rwlocks.ROWS])
        for locks in runs.values():
            self.assertEqual(set(locks) - {"glibc"}, {*rwlocks.ALGOS, rwlocks.PEER})
        self.assert_fits_the_manual("rwlocks", tables=1)

    def test_an_rwlock_that_does_not_exclude_is_reported(self) -> None:
        with self.assertRaisesRegex(Failure, "mutual exclusion failed"):
            Lock("open", rwlocks.LOADS / "open").apply("mix 4 50", ms=60000)

    def test_shares_cover_every_load(self) -> None:
        self.assertEqual(list(self.runs_of("shares")), shares.LOADS)
        self.assert_fits_the_manual("shares", tables=1)

    def test_apps_run_every_program(self) -> None:
        runs = self.runs_of("apps", "--locks=bounded")
        self.assertEqual(list(runs), [program.name for program in programs.PROGRAMS])
        self.assert_fits_the_manual("apps", tables=1)

    def test_recording_covers_every_row(self) -> None:
        runs = self.runs_of("recording")
        measured = [lock for locks in runs.values() for lock in locks]
        self.assertEqual(measured, ["recorded"] * (len(recording.ROWS) - 1) + ["traced"])
        self.assert_fits_the_manual("recording", tables=1)

    def test_watching_covers_every_load(self) -> None:
        self.assertEqual(list(self.runs_of("watching")), watching.LOADS)
        self.assert_fits_the_manual("watching", tables=1)

    def test_sizes_cover_every_load(self) -> None:
        self.assertEqual(list(self.runs_of("sizes")), sizes.LOADS)
        self.assert_fits_the_manual("sizes", tables=2)

    def test_order_covers_every_program_and_scene(self) -> None:
        runs = self.runs_of("order")
        self.assertEqual(list(runs), [*(each.name for each in programs.PROGRAMS), *order.SCENES])
        self.assert_fits_the_manual("order", tables=2)

    def test_one_row_can_be_chosen_by_a_name_that_begins_another(self) -> None:
        runs = self.runs_of("recording", "--only=memcached")
        self.assertEqual(list(runs["memcached"]), ["recorded"])
        self.assertEqual(len(runs), 1)

    def test_a_name_that_chooses_nothing_is_reported(self) -> None:
        ended = self.bench("recording", "--only=typo")
        self.assertEqual(ended.returncode, 1, ended.stderr)
        self.assertIn("'typo' names none of: solo; ", ended.stderr)

    def test_an_empty_recording_is_reported(self) -> None:
        settings = {"MX_ALGO": "glibc", "MX_RECORD": str(self.output / "empty")}
        examine = partial(recording.check_contents, traced=False)
        lock = Lock("idle", Path(), settings, examine=examine)
        with self.assertRaisesRegex(Failure, "counts no acquisition"):
            lock.run("true")

    def test_shaking_hunts_a_bug_and_times_a_program(self) -> None:
        self.assertEqual(list(self.runs_of("shaking", "--only=if-for-while")), ["if-for-while"])
        self.assert_fits_the_manual("shaking", tables=1)
        self.assertEqual(list(self.runs_of("shaking", "--only=memcached")), ["memcached"])
        self.assert_fits_the_manual("shaking", tables=1)

    def test_inspect_covers_every_scene(self) -> None:
        self.assertEqual(list(self.runs_of("inspect")), list(inspecting.SCENES))
        self.assert_fits_the_manual("inspect", tables=1)

    def test_seats_draws_every_n(self) -> None:
        self.assertIn("filter 1024", self.runs_of("seats")["solo"])
        dots = ElementTree.parse(self.output / "seats-cost.svg").findall(".//{*}g/{*}circle")
        self.assertEqual(len(dots), (len(seats.SEATS) + 1) * len(seats.LOCKS))  # and the legend

    def test_limits_cover_the_grid(self) -> None:
        runs = self.runs_of("limits", "--bypass=1,2", "--patience=3")
        self.assertEqual(list(runs["hog 200"]), ["glibc", "defaults", "1, 3", "2, 3"])
        self.assert_fits_the_manual("limits", tables=1)

    def test_a_lock_that_does_not_exclude_is_reported(self) -> None:
        # The run ends at the first overlap, long before its time is up.
        self.assert_fails(
            "mutual exclusion failed",
            *[f"--generator={LOADS / 'open'}", "--threads=4", "--work=10000,0", "--ms=60000"],
        )

    def test_a_preload_that_did_not_load_is_reported(self) -> None:
        self.assert_fails("the library was not loaded", f"--library={self.output / 'absent.so'}")

    def test_threads_that_never_get_in_are_counted_and_left_behind(self) -> None:
        figures = Lock("shut", LOADS / "shut").apply("waits 3 0 0", ms=5)
        self.assertEqual((figures["per_s"], figures["unfinished"]), (0, 3))


class Arithmetic(unittest.TestCase):
    def test_pairs_are_adjacent_and_alternate(self) -> None:
        order: list[str] = []

        def run(lock: Lock) -> Figures:
            order.append(lock.name)
            return {"position": len(order)}

        baseline, *others = (Lock(name, Path()) for name in "gabc")
        found = pairs.run_pairs(pairs.Workload("order", THROUGHPUT, run), baseline, others, 2)
        self.assertEqual("".join(order), "agb" "bga" "cg" "gc")
        self.assertEqual(found["a"][1], {"baseline": {"position": 5}, "lock": {"position": 6}})

    def test_a_target_is_judged_by_the_median_on_each_side_that_it_has(self) -> None:
        def judged(target: pairs.Target, median: float) -> list[str]:
            runs = [{"baseline": {"per_s": 2.0}, "lock": {"per_s": 2 * x}} for x in (0, median, 99)]
            workload = pairs.generated("load", THROUGHPUT, 1)
            return target.cells(pairs.ratio_of(workload, "lock", runs))[1:]

        self.assertEqual(judged(pairs.Target(least=0.9), 1), ["at least 0.9", "yes"])
        self.assertEqual(judged(pairs.Target(most=0.9), 1), ["at most 0.9", "**no**"])
        for median, met in (0.79, "**no**"), (1, "yes"), (1.26, "**no**"):
            self.assertEqual(judged(pairs.Target(0.8, 1.25), median), ["0.8 to 1.25", met])

    def test_a_wait_of_half_the_run_is_marked_as_capped(self) -> None:
        for wait_us, marks in (49_000, ""), (50_000, " ‡"):
            self.assertEqual(WORST_WAIT.marks([{"max_wait_us": wait_us, "run_ms": 100}]), marks)

    def test_publishing_replaces_only_the_rows_that_were_measured(self) -> None:
        def table(header: str, *rows: str) -> str:
            return "".join(f"| {row} |\n" for row in (header, "--- | ---", *rows))

        other = "\ntext\n\n" + table("Load | Other", "b | 2")
        page = table("Load | Ratio", "a | 1", "b | 2") + other
        for fresh, merged in (["b | 3"], ["a | 1", "b | 3"]), (["c | 4", "b | 5", "a | 6"],) * 2:
            self.assertEqual(
                publish.merge(page, table("Load | Ratio", *fresh)),
                (table("Load | Ratio", *merged) + other, 1),
            )

    def test_a_summary_is_the_median_and_quartiles(self) -> None:
        self.assertEqual(summary([12345, 0.01234, 0, 99999, 9.999]), "10.0 (0.0123–12,300)")

    def test_labels_keep_apart_however_close_their_points_are(self) -> None:
        names, chance = PEERS + ALGOS, random.Random(1)
        for reach in 0, 60:
            points = [
                (chart.FRAME.left + chance.uniform(0, reach), 200 + chance.uniform(0, reach))
                for _ in names
            ]
            boxes = labels.place(points, names, chart.FRAME)
            self.assertTrue(all(map(chart.FRAME.holds, boxes)))
            self.assertFalse(any(one.overlaps(other) for one, other in combinations(boxes, 2)))


if __name__ == "__main__":
    unittest.main(verbosity=2, buffer=True)
