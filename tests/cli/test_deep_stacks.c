/* A recorded stack goes deep, and says so wherever it is cut. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <string.h>
#include <sys/stat.h>

static json_t *wait_at_depth(const char *scene, const char *depth) {
    RECORD(program_path("deep"), scene, depth);
    json_t *mutex = named(json_report(recording_path()), "mutexes", "the_lock");
    return at(named(mutex, "threads", "waiter"), "longest_wait");
}

static char *report_with(const char *option) {
    return MUST(cli_path(), "report", option, recording_path()).out;
}

static const char *outermost(json_t *call) {
    return text_at(call, format("stack.%zu.function", size_at(call, "stack") - 1));
}

static void assert_whole(json_t *call, const char *function) {
    cr_assert(json_is_null(at(call, "stack_cut")), "%s", json_dumps(call, 0));
    cr_assert_str_eq(outermost(call), function);
}

Test(deep_stacks, a_waiters_is_whole_at_the_edges_of_its_records) {
    /* Besides `descend`, it has ask, waiter and two frames of libc's. */
    for (int frames = MX_REC_FRAMES; frames <= MX_REC_FRAMES + 1; frames++) {
        json_t *wait = wait_at_depth("plain", format("%d", frames - 4));
        assert_whole(wait, "waiter");
        cr_assert_eq(size_at(wait, "stack"), (size_t)frames - 2);
    }
}

Test(deep_stacks, the_text_says_how_many_frames_it_leaves_out) {
    json_t *wait = wait_at_depth("plain", "120");
    assert_whole(wait, "waiter");
    cr_assert_eq(size_at(wait, "stack"), 122);
    char *text = report_with("--");
    assert_contains(text, "... 118 more frames (--all shows them)\n");
    assert_contains(text, "from waiter() deep.c:");
    assert_lacks(report_with("--all"), "more frames");
    assert_lacks(report_with("--folded"), "cut]");
}

Test(deep_stacks, one_beyond_the_limit_is_marked_in_every_form) {
    json_t *wait = wait_at_depth("plain", "1000");
    assert_text(wait, "stack_cut", "limit");
    assert_text(wait, "holder.stack_cut", "limit");
    cr_assert_eq(count_of(report_with("--all"), "... outer frames were not kept\n"), 2);
    assert_contains(report_with("--folded"), "[cut];descend;");
}

Test(deep_stacks, thousands_of_them_leave_the_recording_small_and_later_ones_short) {
    json_t *wait = wait_at_depth("various", "120");
    assert_text(wait, "stack.0.function", "ask");
    assert_text(wait, "stack_cut", "limit");
    cr_assert_eq(size_at(wait, "stack"), MX_REC_FRAMES);
    struct stat status;
    cr_assert_eq(stat(recording_path(), &status), 0);
    cr_assert_lt(status.st_size, 3 << 20);
}

Test(deep_stacks, one_that_cannot_be_unwound_is_marked) {
    json_t *wait = wait_at_depth("blind", "1");
    assert_text(wait, "stack_cut", "unwinding");
    cr_assert_str_eq(outermost(wait), "call_blindly");
    assert_contains(report_with("--"), "... outer frames could not be found\n");
}

Test(deep_stacks, a_handlers_goes_on_into_the_code_that_it_interrupted) {
    json_t *wait = wait_at_depth("handler", "30");
    assert_text(wait, "stack.1.function", "on_signal");
#ifdef __x86_64__
    assert_whole(wait, "waiter");
    assert_contains(json_dumps(wait, 0), "\"crash\"");
#else
    assert_text(wait, "stack_cut", "unwinding");
#endif
}

static json_t *sleep_of_holder(const char *depth) {
    json_t *activity = at(wait_at_depth("plain", depth), "holder.watch");
    if (!json_array_size(json_object_get(activity, "stack")))
        cr_skip_test("the holder's stack could not be watched");
    return activity;
}

Test(deep_stacks, a_watched_holders_is_whole_or_marked) {
    assert_whole(sleep_of_holder("50"), "main");
    assert_text(sleep_of_holder("200"), "stack_cut", "limit");
}

/* The victim's wait, from a stack of bare addresses that begins in record 1. */
static json_t *sketched_wait(uint32_t depth, uint32_t outer) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 500 * MS, 0, 500 * MS, 500 * MS);
    sketch->details[VICTIM].longest.stack = 1;
    sketch->stacks[1] = (struct mx_rec_stack){.live = 1, .depth = depth, .outer = outer};
    for (uint32_t i = 0; i < depth; i++) sketch->stacks[1].frames[i] = 0x1000 + i;
    json_t *mutex = at(json_report(sketch_save(sketch)), "mutexes.0");
    return at(named(mutex, "threads", "victim"), "longest_wait");
}

Test(deep_stacks, one_that_filled_an_older_recordings_record_may_be_cut) {
    cr_assert(json_is_null(at(sketched_wait(MX_REC_FRAMES - 1, 0), "stack_cut")));
    assert_text(sketched_wait(MX_REC_FRAMES, 0), "stack_cut", "maybe");
    assert_contains(report_with("--"), "... outer frames may be missing\n");
}

Test(deep_stacks, a_chain_of_records_that_breaks_or_loops_is_marked) {
    assert_text(sketched_wait(MX_REC_FRAMES, 2), "stack_cut", "limit");
    assert_text(sketched_wait(MX_REC_FRAMES, 1), "stack_cut", "limit");
}
