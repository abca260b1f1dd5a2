"""`mxshim compare --html`."""

import itertools
import json
import re

from browser import NARROW, PageTest
from recordings import ALGORITHMS, ODD_ARGUMENT, SCENES, mxshim, save

BOXES = """return [...document.querySelectorAll(arguments[0])]
               .map(node => node.getBoundingClientRect().toJSON())"""


def compare(algorithms, *command, runs=1, status=0, options=()):
    options = [*options, "--html", "-a", ",".join(algorithms), "--runs", str(runs)]
    return save("comparison.html", mxshim("compare", *options, "--", *command, status=status))


def overlap(a, b):
    across = a["left"] < b["right"] and b["left"] < a["right"]
    return across and a["top"] + 1 < b["bottom"] and b["top"] + 1 < a["bottom"]


class Comparison(PageTest):
    def contenders(self):
        """No two comparisons measure the same, so the figures to expect come from the page."""
        data = json.loads(self.page.find("#data").get_attribute("textContent"))
        return data["comparison"]["algorithms"]

    def assert_ordered_alike(self, figures, positions):
        self.assertEqual(
            [position for _, position in sorted(zip(figures, positions))], sorted(positions)
        )

    def test_it_plots_run_time_across_and_worst_wait_up(self):
        # One algorithm is made slower, so that the points are not all in one place.
        script = 'case $MX_ALGO in ticket) sleep 0.3;; esac; exec "$0" hold-up'
        algorithms = ["glibc", "ticket", "bounded"]
        self.open(compare(algorithms, "sh", "-c", script, SCENES, runs=2))
        times = [each["wall_ns"]["median"] for each in self.contenders()]
        waits = [each["max_wait_ns"]["median"] for each in self.contenders()]
        self.assertEqual([label.text for label in self.page.find_all(".point text")], algorithms)
        places = [
            [float(number) for number in re.findall(r"[\d.]+", mark.get_attribute("transform"))]
            for mark in self.page.find_all(".point .mark")
        ]
        self.assertEqual(len({x for x, _ in places}), 3)
        self.assertEqual(len({y for _, y in places}), 3)
        self.assert_ordered_alike(times, [x for x, _ in places])
        self.assert_ordered_alike(waits, [-y for _, y in places])

        self.assertIn(algorithms[waits.index(min(waits))], self.page.text("#headline"))
        self.assert_durations(self.page.column("#algorithm-table", "Run time"), times)
        self.page.button("#algorithm-table", "Worst wait").click()
        shown = self.page.column("#algorithm-table", "Worst wait")
        self.assert_durations(shown, sorted(waits, reverse=True))

    def test_labels_stay_apart_when_all_algorithms_do_alike(self):
        page = compare(ALGORITHMS, SCENES, "quiet", ODD_ARGUMENT)
        for width in [NARROW, 1280]:
            self.open(page, width=width, scheme="dark")
            labels = self.page.run(BOXES, ".point text")
            self.assertEqual(len(labels), len(ALGORITHMS))
            self.assertFalse(any(overlap(a, b) for a, b in itertools.combinations(labels, 2)))
            self.assert_fits_the_window()
        self.assertEqual(self.page.text("#headline"), "No thread ever had to wait")
        self.assertIn("</script><script>throw 1</script>", self.page.text("#command"))

    def test_an_algorithm_whose_runs_failed_is_marked_and_cannot_win(self):
        script = '[ "$MX_ALGO" = ticket ] && exit 3; exec "$0" hold-up'
        self.open(compare(["glibc", "ticket"], "sh", "-c", script, SCENES, status=1))
        self.assertEqual(self.page.text(".point.failed text"), "ticket")
        self.assertEqual(self.page.column("#algorithm-table", "Exit status"), ["0", "3"])
        self.assertIn("shortest under glibc", self.page.text("#headline"))

    def test_a_metric_gets_its_columns_and_leads_the_cost(self):
        script = """case $MX_ALGO in glibc) echo '<b> 2000000.5'; exec "$0" hold-up;; esac
                    echo '<b> 500000'; exec "$0" quiet"""
        options = ["--metric", r"<b> (\S+)"]
        page = compare(["glibc", "ticket"], "sh", "-c", script, SCENES, runs=4, options=options)
        self.open(page, width=NARROW)
        self.assert_fits_the_window()
        self.open(page)
        self.assertEqual(self.page.column("#algorithm-table", "Metric"), ["2,000,001", "500,000"])
        self.assertEqual(self.page.column("#algorithm-table", "Metric ratio"), ["1.00×", "0.25×"])
        cost = "The metric was 500,000 under ticket, 0.25 times the baseline's (lower)."
        self.assertIn(cost, self.page.text("#cost"))
        self.assertEqual(self.page.text("#metric-pattern"), options[1])
