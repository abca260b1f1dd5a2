"""The card of a deadlock that did not happen."""

from browser import PageTest
from recordings import BUILD, Recording, save


class LockOrder(PageTest):
    def test_the_card_has_each_edge_with_its_stacks(self):
        program = BUILD / "tests/cli/programs/order_script"
        recording = Recording("env", "MX_LOCK_ORDER=1", program, "1: L0 L1", "2: L1 L0")
        (cycle,) = recording.report["lock_order"]["cycles"]
        self.open(recording.page)
        self.assertIn("LOCK ORDER", self.page.text(".verdict .badge"))
        self.page.find_all(".stacks summary")[0].click()
        for edge in cycle["edges"]:
            self.assertIn(edge["text"], self.page.text(".verdict"))
            for frame in edge["holds"]["stack"] + edge["takes"]["stack"]:
                self.assertIn(f"{frame['file']}:{frame['line']}", self.page.text(".stacks"))

    def test_a_stack_that_lacks_its_outer_frames_says_so(self):
        program = BUILD / "tests/cli/programs/order_script"
        recording = Recording("env", "MX_LOCK_ORDER=1", program, "1: L0 L1", "2: L1 L0")
        page = recording.render("html").replace(b'"stack_cut":null', b'"stack_cut":"limit"')
        self.open(save("cut.html", page))
        self.page.find_all(".stacks summary")[0].click()
        self.assertEqual(self.page.text(".stacks").count("outer frames were not kept"), 4)
