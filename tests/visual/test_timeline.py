"""The timeline of `mxshim report --html`."""

import re

from browser import PageTest
from recordings import STARVATION, Recording, scene, watched
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.keys import Keys

# Runs one repaint, and returns the text written on the lanes and how many boxes were filled.
WATCH_PAINT = """
    const done = arguments[0], drawn = {texts: [], boxes: 0};
    const context = document.getElementById('lanes').getContext('2d');
    const {fillText, fillRect} = CanvasRenderingContext2D.prototype;
    context.fillText = (...call) => (drawn.texts.push(call[0]), fillText.apply(context, call));
    context.fillRect = (...call) => (drawn.boxes++, fillRect.apply(context, call));
    document.getElementById('lanes-scroller').dispatchEvent(new Event('scroll'));
    requestAnimationFrame(() => {
        delete context.fillText;
        delete context.fillRect;
        done(drawn);
    });
"""

# Of a colour, in the whole canvas or in one row of it.
COUNT_PIXELS = """
    const canvas = document.getElementById('lanes');
    const colour = getComputedStyle(canvas).getPropertyValue(arguments[0]).trim();
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext('2d');
    copy.drawImage(canvas, 0, 0);
    const [top, height] = arguments[1] ? [arguments[1], 1] : [0, canvas.height];
    const pixels = new DataView(copy.getImageData(0, top, canvas.width, height).data.buffer);
    const wanted = parseInt(colour.slice(1) + 'ff', 16);
    let count = 0;
    for (let i = 0; i < pixels.byteLength; i += 4) count += pixels.getUint32(i) === wanted;
    return count;
"""

UNDER_SECOND_LANE = 148


class Timeline(PageTest):
    def view(self):
        shown = self.page.find("#timeline-range")
        return float(shown.get_attribute("data-from")), float(shown.get_attribute("data-to"))

    def span(self):
        start, end = self.view()
        return end - start

    def press(self, *keys):
        self.page.find("#lanes-scroller").send_keys(*keys)

    def drawn(self):
        self.page.settle()
        return self.page.driver.execute_async_script(WATCH_PAINT)

    def actions(self):
        return ActionChains(self.page.driver, duration=0)

    def assert_frames(self, began, ended):
        start, end = self.view()
        self.assertTrue(start <= began and ended <= end, f"{began}-{ended} not in {start}-{end}")
        self.assertLess(end - start, 1.3 * (ended - began))

    def test_it_opens_on_the_worst_wait_with_the_culprit_next_to_it(self):
        recording = scene("starvation")
        self.open(recording.page)
        self.assert_frames(*recording.worst_wait())
        passes = recording.report["mutexes"][0]["max_passed"]
        texts = self.drawn()["texts"]
        lanes = [text for text in texts if text in ["ui", "worker", "main", "early", "late"]]
        self.assertEqual(lanes[:2], ["ui", "worker"])
        self.assertEqual(len(lanes), 5)
        self.assertRegex("\n".join(texts), f"waited .* for scene_lock, passed {passes:,} times")

    def test_it_opens_on_the_worst_wait_of_the_example(self):
        recording = Recording(STARVATION, "500")
        self.open(recording.page)
        self.assert_frames(*recording.worst_wait())
        self.assertIn("worker", self.drawn()["texts"])

    def test_it_is_drawn_again_in_the_colours_of_a_new_scheme(self):
        self.open(scene("starvation").page)
        for scheme in ["light", "dark"]:
            self.page.set_scheme(scheme)
            self.page.settle()
            self.assertGreater(self.page.run(COUNT_PIXELS, "--wait"), 2000, scheme)
            self.assertGreater(self.page.run(COUNT_PIXELS, "--hold"), 2000, scheme)

    def test_buttons_zoom_and_return(self):
        recording = scene("starvation")
        self.open(recording.page)
        opening = self.span()
        self.page.find("#zoom-in").click()
        self.assertAlmostEqual(self.span(), opening / 2, delta=1)
        self.page.find("#zoom-out").click()
        self.assertAlmostEqual(self.span(), opening, delta=1)
        self.page.find("#show-all").click()
        self.assertEqual(self.view(), (0, recording.report["duration_ns"]))
        self.page.find("#show-worst").click()
        self.assert_frames(*recording.worst_wait())

    def test_keys_zoom_and_pan_within_the_recording(self):
        recording = scene("starvation")
        self.open(recording.page)
        self.press("+")
        start, span = self.view()[0], self.span()
        self.press(Keys.RIGHT)
        self.assertAlmostEqual(self.view()[0], start + span / 5, delta=1)
        self.press("+" * 40)
        self.assertAlmostEqual(self.span(), 200, delta=1)
        self.assertIn("worker", self.drawn()["texts"])
        self.press("-" * 50, Keys.LEFT)
        self.assertEqual(self.view(), (0, recording.report["duration_ns"]))
        self.press("w")
        self.assert_frames(*recording.worst_wait())

    def test_the_pointer_zooms_pans_and_inspects(self):
        self.open(scene("starvation").page)
        lanes = self.page.find("#lanes")
        opening = self.span()
        wheel = self.actions().key_down(Keys.CONTROL)
        wheel.scroll_from_origin(ScrollOrigin.from_element(lanes), 0, -200).key_up(Keys.CONTROL)
        wheel.perform()
        self.page.settle()
        self.assertAlmostEqual(self.span(), opening / 2, delta=1)

        start = self.view()[0]
        self.actions().drag_and_drop_by_offset(lanes, 100, 0).perform()
        self.page.settle()
        self.assertLess(self.view()[0], start)
        self.assertAlmostEqual(self.span(), opening / 2, delta=1)

        # Along the second lane's holds: a thread that lost its CPU leaves gaps between them.
        holds = 132 - lanes.size["height"] // 2
        sweep = self.actions()
        for x in range(-400, 500, 100):
            sweep.move_to_element_with_offset(lanes, x, holds)
        sweep.perform()
        self.page.settle()
        self.assertRegex(self.page.text("#timeline-event"), "^“worker” held scene_lock for")

    def test_keys_step_through_the_waits_of_hundreds_of_threads(self):
        waits = sorted((wait["dur"] for wait in scene("crowd").slices("wait")), reverse=True)
        self.open(scene("crowd").page)
        self.assertIn("201 threads", self.page.text("#timeline-subject"))
        self.assertLess(self.drawn()["texts"].count("waits"), 30)
        self.press("p" * len(waits), "n" * 40, "p")
        status = re.match("“(.*)” waited (.*) for", self.page.text("#timeline-event"))
        self.assertIn(status[1], self.drawn()["texts"])
        self.assert_duration(status[2], 1000 * waits[39])

    def test_a_deadlock_shows_both_mutexes_as_unfinished(self):
        self.open(scene("deadlock").page)
        self.press("0")
        captions = "\n".join(self.drawn()["texts"])
        for mutex in ["log_lock", "scene_lock"]:
            self.assertIn(f"still waiting for {mutex}", captions)
            self.assertIn(f"still holding {mutex}", captions)

    def test_a_full_trace_says_what_it_dropped_and_draws_no_more_than_can_be_seen(self):
        recording = scene("flood")
        kept = sum(len(recording.slices(category)) for category in ["wait", "hold", "work"])
        dropped = recording.trace["otherData"]["dropped_events"]
        self.assertGreater(kept, 100_000)
        self.assertGreater(dropped, 0)
        self.open(recording.page)
        self.assert_frames(*recording.worst_wait())
        self.assertIn(
            f"kept {kept:,} events and dropped {dropped:,}", self.page.text("#timeline-dropped")
        )
        for keys in ["0", "++", Keys.RIGHT * 20, "++++++"]:
            self.press(keys)
            self.assertLess(self.drawn()["boxes"], 5000)
        self.assertLess(len(self.page.find_all("*")), 1000)

    def test_dropped_stretches_are_not_drawn_as_idle(self):
        # The first events are always among those dropped.
        self.open(scene("flood").page)
        self.press("+" * 10)
        overview = self.page.find("#overview")
        left_end = 10 - overview.size["width"] // 2
        self.actions().move_to_element_with_offset(overview, left_end, 0).click().perform()
        self.assertEqual(self.view()[0], 0)
        self.assertIn("dropped from the trace", self.drawn()["texts"])

    def test_a_long_hold_is_drawn_with_its_cause(self):
        recording = watched("blocked")
        self.open(recording.page)
        words = r"blocked in read at await_reply\(\) holders\.c:\d+"
        self.assertRegex("\n".join(self.drawn()["texts"]), f"held the_lock for .*, {words}")
        self.assertIn("blocked", self.page.text("#timeline-causes"))
        self.assertGreater(self.page.run(COUNT_PIXELS, "--text", UNDER_SECOND_LANE), 0)
        self.assertEqual(self.page.run(COUNT_PIXELS, "--good", UNDER_SECOND_LANE), 0)
        longest = max(recording.slices("cause"), key=lambda each: each["dur"])
        self.assertRegex(longest["name"], words)
        self.assertEqual(longest["args"]["cause"], "blocked")

    def test_a_holder_without_a_cpu_has_a_band_of_its_own(self):
        self.open(watched("preempted").page)
        self.assertRegex("\n".join(self.drawn()["texts"]), "held the_lock for .*, preempted")
        self.assertGreater(self.page.run(COUNT_PIXELS, "--warning", UNDER_SECOND_LANE), 0)

    def test_the_key_to_causes_is_left_out_if_none_is_drawn(self):
        self.open(scene("chain").page)
        self.assertTrue(self.page.find("#lanes").is_displayed())
        self.assertFalse(self.page.find("#timeline-causes").is_displayed())

    def test_a_whole_trace_claims_no_loss(self):
        self.open(scene("starvation").page)
        self.assertFalse(self.page.find("#timeline-dropped").is_displayed())
