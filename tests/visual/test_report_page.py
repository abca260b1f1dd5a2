"""The verdicts and tables of `mxshim report --html`, against `mxshim report --json`."""

import re

from browser import NARROW, PageTest
from recordings import ODD_MUTEX, ODD_THREADS, Recording, odd_names, scene, two_processes
from selenium.webdriver.common.keys import Keys


def counts(items, key):
    return [f"{item[key]:,}" for item in items]


def values(items, key):
    return [item[key] for item in items]


def contrast(first, second):
    """The WCAG ratio of two colours given as #rrggbb."""

    def luminance(colour):
        channels = [byte / 255 for byte in bytes.fromhex(colour[1:])]
        linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]

    dark, light = sorted([luminance(first), luminance(second)])
    return (light + 0.05) / (dark + 0.05)


class Verdicts(PageTest):
    def test_starvation_names_the_victim_the_culprit_and_the_cure(self):
        recording = scene("starvation")
        mutex = recording.report["mutexes"][0]
        wait = mutex["threads"][0]["longest_wait"]
        self.open(recording.page)
        self.assertIn("STARVATION", self.page.text(".verdict .badge"))
        headline = re.fullmatch(
            "“ui” waited (.*) while “worker” took scene_lock (.*) times",
            self.page.text(".verdict .headline"),
        )
        self.assert_duration(headline[1], wait["wait_ns"])
        self.assertEqual(headline[2], f"{wait['passed']:,}")
        for sentence in [*mutex["evidence"], mutex["advice"]]:
            self.assertIn(sentence, self.page.text(".verdict"))
        self.assertEqual(self.page.text(".cure code"), mutex["cure"])

    def test_a_heap_mutex_is_named_above_the_headline(self):
        self.open(scene("heap").page)
        self.assertIn("took the mutex", self.page.text(".headline"))
        self.assertIn(scene("heap").report["mutexes"][0]["name"], self.page.text(".verdict .title"))

    def test_a_slow_holder_is_not_called_starvation(self):
        self.open(scene("slow-holder").page)
        self.assertRegex(self.page.text(".headline"), "“ui” waited .* while “main” held log_lock")
        self.assertNotIn("STARVATION", self.page.text("#verdicts"))
        self.assertEqual(self.page.find_all(".cure"), [])

    def test_a_deadlock_is_one_card_with_its_cycle(self):
        self.open(scene("deadlock").page)
        self.assertEqual(len(self.page.find_all(".verdict")), 1)
        card = self.page.text(".verdict.deadlock")
        self.assertIn("“left” holds scene_lock and waits for log_lock at lock_both()", card)
        self.assertIn("“right” holds log_lock and waits for scene_lock at lock_both()", card)
        self.assertIn("still waiting", self.page.text("#thread-table"))
        self.assertIn("still holding", self.page.text("#thread-table"))

    def test_a_run_without_contention_says_so(self):
        self.open(scene("quiet").page)
        self.assertIn("No thread starved, or even had to wait", self.page.text(".verdict.quiet"))
        self.assertEqual(self.page.column("#thread-table", "Share of turns"), ["100%"])
        self.assertFalse(self.page.find("#show-worst").is_enabled())

    def test_a_run_without_mutexes_has_no_empty_tables(self):
        self.open(Recording("true").page)
        self.assertEqual(self.page.text(".headline"), "No lock of a watched kind was used")
        self.assertEqual(self.page.find_all("table"), [])

    def test_without_a_trace_it_says_how_to_get_one(self):
        self.open(scene("starvation", trace=False).page)
        self.assertFalse(self.page.find("#timeline").is_displayed())
        self.assertIn("mxshim run --trace", self.page.text("#no-timeline"))
        self.assertIn("worker", self.page.text(".worst-waits"))

    def test_each_process_has_its_own_verdicts(self):
        report = two_processes().report
        self.open(two_processes().page)
        self.assertIn(f"process {report['mutexes'][0]['pid']}", self.page.text(".verdict"))
        self.assertEqual(self.page.column("#mutex-table", "Lock").count("log_lock"), 2)
        self.assertEqual(
            self.page.column("#process-table", "Process"),
            [str(process["pid"]) for process in report["processes"]],
        )


class Tables(PageTest):
    def column(self, title):
        return self.page.column("#mutex-table", title)

    def test_every_mutex_has_the_figures_of_the_json_report(self):
        mutexes = scene("crowd").report["mutexes"] + scene("crowd").report["joins"]
        self.assertGreater(len(mutexes), 200)
        self.open(scene("crowd").page)
        self.page.find("#mutex-table .more").click()
        self.assertFalse(self.page.find("#mutex-table .more").is_displayed())
        self.assertEqual(self.column("Lock"), values(mutexes, "name"))
        self.assertEqual(self.column("Turns"), counts(mutexes, "acquisitions"))
        self.assertEqual(self.column("Contended"), counts(mutexes, "contended"))
        self.assertEqual(self.column("Most passes"), counts(mutexes, "max_passed"))
        self.assert_durations(self.column("Longest wait"), values(mutexes, "max_wait_ns"))
        self.assert_durations(self.column("Total wait"), values(mutexes, "total_wait_ns"))

    def test_threads_have_their_shares_distributions_and_passers(self):
        threads = scene("starvation").report["mutexes"][0]["threads"]
        self.open(scene("starvation").page)
        self.assertEqual(self.page.column("#thread-table", "Thread"), values(threads, "name"))
        shares = self.page.column("#thread-table", "Share of turns")
        for text, thread in zip(shares, threads):
            self.assertAlmostEqual(float(text.strip("<>%")), 100 * thread["share"], delta=0.51)
        for text, thread in zip(self.page.column("#thread-table", "Held time (est.)"), threads):
            self.assertAlmostEqual(float(text.strip("<>%")), 100 * thread["held_share"], delta=0.51)
        rows = self.page.find_all("#thread-table tbody tr")
        bars = [len(row.find_elements("css selector", "rect.wait")) for row in rows]
        self.assertEqual(bars, [len(thread["histogram"]) for thread in threads])
        titles = ["This thread", "Passed", "Times"]
        passes = [self.page.column("#pass-table", title) for title in titles]
        self.assertEqual(passes, [["worker"], ["ui"], counts(threads[0]["passed_by"], "passes")])

    def test_a_heading_sorts_all_rows_by_value_both_ways(self):
        report = scene("crowd").report
        turns = sorted(values(report["mutexes"] + report["joins"], "acquisitions"))
        self.open(scene("crowd").page)
        heading = self.page.button("#mutex-table", "Turns")
        heading.click()
        self.assertEqual([int(text) for text in self.column("Turns")], turns[::-1][:10])
        heading.send_keys(Keys.ENTER)
        self.assertEqual([int(text) for text in self.column("Turns")], turns[:10])
        self.assertEqual(self.page.text("#mutex-table [aria-sort=ascending]"), "Turns")

    def test_numbers_in_names_sort_by_value(self):
        self.open(scene("crowd").page)
        self.page.button("#mutex-table", "Lock").click()
        names = ["scene_lock", *(f"shards[{i}]" for i in range(8))]
        self.assertEqual(self.column("Lock")[1:], names)  # after the join

    def test_a_mutex_can_be_found_and_chosen_by_keyboard(self):
        self.open(scene("crowd").page)
        self.page.find("#mutex-filter").send_keys(" SHARDS[137]")
        self.assertEqual(self.column("Lock"), ["shards[137]"])
        self.page.find("#mutex-table tbody button").send_keys(Keys.ENTER)
        self.assertEqual(self.page.text("#mutex-title"), "Threads on shards[137]")
        self.assertEqual(self.page.column("#thread-table", "Thread"), ["main"])
        self.assertIn("shards[137]", self.page.text("#timeline-subject"))


class Presentation(PageTest):
    def test_odd_names_stay_text(self):
        self.open(odd_names().page)
        self.assertEqual(self.page.column("#mutex-table", "Lock")[0], ODD_MUTEX)
        self.assertCountEqual(self.page.column("#thread-table", "Thread"), [*ODD_THREADS, "main"])
        self.assertIn("</script><script>throw 1</script>\\x0a\\xff", self.page.text("#command"))
        self.assertEqual(self.page.find_all("img"), [])
        odd_names().page.read_bytes().decode("utf-8", errors="strict")

    def test_text_is_legible_in_light_and_dark(self):
        grounds = set()
        for scheme in ["light", "dark"]:
            self.open(scene("starvation").page, scheme=scheme)
            colour = self.page.run(
                """const style = getComputedStyle(document.body);
                   return Object.fromEntries(arguments[0].map(
                       name => [name, style.getPropertyValue('--' + name).trim()]));""",
                ["card", "page", "hold-soft", "text", "muted", "wait", "hold", "good", "warning"],
            )
            grounds.add(colour["card"])
            for ground in ["card", "page", "hold-soft"]:
                for ink in ["text", "muted", "wait", "hold", "good", "warning"]:
                    ratio = contrast(colour[ink], colour[ground])
                    self.assertGreaterEqual(ratio, 4.5, f"{ink} on {ground} in {scheme}")
        self.assertEqual(len(grounds), 2)

    def test_a_narrow_window_needs_no_sideways_scrolling(self):
        self.open(two_processes().page, width=NARROW)
        self.assert_fits_the_window()
