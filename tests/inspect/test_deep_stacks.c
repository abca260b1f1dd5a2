/* An inspected stack goes deep, and says so wherever it is cut. */
#include "tests/inspect/subject.h"

TestSuite(deep_stacks, .fini = end_subject);

static int deep(const char *scene, const char *depth) {
    const char *program = build_path("tests/cli/programs/deep");
    return start_subject((struct command){.argv = LIST(program, scene, depth, "stay")});
}

Test(deep_stacks, a_handlers_reaches_what_it_interrupted_and_the_start_of_its_thread) {
    int pid = deep("handler", "500");
    json_t *found = inspect(pid);
    char *functions = functions_of(found, "waiter");
    assert_contains(functions, "on_signal ");
    assert_contains(functions, "crash descend ");
    assert_contains(functions, "descend waiter ");
    cr_assert_eq(count_of(functions, "descend "), 500);
    cr_assert(json_is_null(at(named(found, "threads", "waiter"), "stack_cut")));

    char *text = inspect_as_text(pid);
    assert_contains(text, "\n    crash() deep.c:");
    assert_contains(text, " more frames (--all shows them)\n    descend()");
    assert_contains(text, "\n    waiter() deep.c:");
    assert_lacks(text, "outer frames");
}

Test(deep_stacks, one_beyond_the_limit_is_marked) {
    int pid = deep("plain", "5000");
    assert_text(named(inspect(pid), "threads", "waiter"), "stack_cut", "limit");
    assert_contains(inspect_as_text(pid), "\n    ... outer frames were not kept\n");
}

Test(deep_stacks, one_that_cannot_be_unwound_is_marked) {
    int pid = deep("blind", "1");
    assert_text(named(inspect(pid), "threads", "waiter"), "stack_cut", "unwinding");
    assert_contains(inspect_as_text(pid), "\n    ... outer frames could not be found\n");
}
