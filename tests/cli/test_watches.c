/* From the watches in a recording to a cause, for splits that a real run cannot give on demand. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

enum { NICE_0 = 20, NICE_19 = 39, REAL_TIME_1 = -2, REAL_TIME_2 = -3, REAL_TIME_3 = -4 };

/* "hog" keeps "victim" waiting for 1 s, and is watched from the start for as long as the times in
 * `watch` add up to. */
static struct sketch *held_up(struct mx_rec_watch watch) {
    struct sketch *sketch = sketch_new();
    sketch->header.flags |= MX_REC_WATCHED;
    sketch_wait(sketch, 1000 * MS, 0, 1000 * MS, 1000 * MS);
    watch.live = watch.group = 1;
    watch.tid = watch.tid ?: HOG;
    watch.address = 0x4040;
    watch.since_ns = watch.began_ns = SKETCH_BEGAN_NS;
    watch.ended_ns =
        watch.began_ns + watch.running_ns + watch.runnable_ns + watch.blocked_ns + watch.stopped_ns;
    watch.system_call = -1;
    sketch->watches[1] = watch;
    return sketch;
}

#define HELD_UP(...) held_up((struct mx_rec_watch){__VA_ARGS__})

/* Returns the text report. */
static const char *assert_cause(const struct sketch *sketch, const char *cause) {
    const char *text = MUST(cli_path(), "report", sketch_save(sketch)).out;
    const char *found = json_string_value(at(json_report(recording_path()), "findings.0.cause"));
    cr_assert_str_eq(found ?: "null", cause, "%s", text);
    return text;
}

Test(watches, the_greatest_part_of_the_time_is_the_cause_and_all_parts_are_given) {
    const char *text = assert_cause(
        HELD_UP(.running_ns = 500 * MS, .runnable_ns = 300 * MS, .blocked_ns = 100 * MS),
        "computing");
    assert_contains(text, "\"hog\" was computing.");
    assert_contains(text, "It was watched for 900 ms, or 90% of that hold: 500 ms running, 300 ms "
                          "waiting for a CPU, 100 ms blocked.");
    assert_cause(HELD_UP(.running_ns = 300 * MS, .blocked_ns = 400 * MS), "blocked");
    text = assert_cause(HELD_UP(.running_ns = 300 * MS, .runnable_ns = 400 * MS), "preempted");
    assert_contains(text, "Even then it computes for 300 ms");
}

Test(watches, a_glimpse_or_another_threads_hold_gives_no_cause) {
    assert_contains(assert_cause(HELD_UP(.running_ns = 240 * MS), "null"), "too little was seen");
    assert_contains(assert_cause(HELD_UP(.tid = 7, .running_ns = 900 * MS), "null"),
                    "the hold was not watched");
}

Test(watches, a_holder_that_was_stopped_is_not_blamed) {
    const char *text =
        assert_cause(HELD_UP(.stopped_ns = 900 * MS, .flags = MX_REC_DEBUGGED), "blocked");
    assert_contains(text, "stopped by a debugger");
    assert_contains(text, "the program is not to blame");
}

static struct sketch *contest(int holder, int waiter, int rival) {
    return HELD_UP(.runnable_ns = 900 * MS, .priority = holder, .waiter_priority = waiter,
                   .waiter_pid = VICTIM, .waiter_tid = VICTIM, .rival = "medium",
                   .rival_pid = VICTIM, .rival_tid = 77, .rival_priority = rival);
}

Test(watches, an_inversion_names_all_three_and_advises_inheritance) {
    const char *text =
        assert_cause(contest(REAL_TIME_1, REAL_TIME_3, REAL_TIME_2), "priority-inversion");
    assert_contains(text,
                    "\"victim\" (real-time priority 3) waited for \"hog\" (real-time priority 1)");
    assert_contains(text, "\"medium\" (thread 77, real-time priority 2) ran instead.");
    assert_contains(text, "Give the mutex PTHREAD_PRIO_INHERIT");
    assert_contains(assert_cause(contest(NICE_19, NICE_0, NICE_0), "priority-inversion"),
                    "Linux lends no nice value");
}

Test(watches, it_is_no_inversion_where_the_waiters_priority_would_not_have_helped) {
    assert_cause(contest(NICE_0, NICE_0, NICE_0), "preempted");
    assert_cause(contest(REAL_TIME_1, REAL_TIME_2, REAL_TIME_3), "preempted");
    struct sketch *throttled = contest(NICE_19, NICE_0, NICE_0);
    throttled->watches[1].throttled_ns = 800 * MS;
    throttled->watches[1].cpu_limit = 500;
    const char *text = assert_cause(throttled, "preempted");
    assert_contains(text, "Its cgroup's limit of 0.5 CPUs throttled it for up to 800 ms.");
    assert_contains(text, "Raise the cgroup's CPU limit");
}

Test(watches, a_limit_that_held_up_the_command_too_explains_an_unseen_hold) {
    const char *text = assert_cause(HELD_UP(.runnable_ns = 900 * MS, .throttled_ns = 900 * MS,
                                            .cpu_limit = 1000, .flags = MX_REC_ALL_THROTTLED),
                                    "preempted");
    assert_contains(text, "limit of 1 CPU throttled the whole run, mxshim too");
}

/* Each of two locks has one wait of 90 ms in a run of 1 s. The first's holder was preempted. */
static json_t *beside_a_shortage(struct mx_rec_watch second) {
    struct sketch *sketch = HELD_UP(.runnable_ns = 90 * MS);
    sketch->header.ended_ns = SKETCH_BEGAN_NS + 1000 * MS;
    sketch_wait(sketch, 90 * MS, 0, 90 * MS, 90 * MS);
    sketch->groups[2] = (struct mx_rec_group){1, MX_REC_STATIC, .algo = "glibc", .id = "app+0x80"};
    sketch->uses[3] = sketch->uses[VICTIM];
    sketch->uses[3].acquisitions = 1000;
    sketch->uses[3].details = 3;
    sketch->details[3] = sketch->details[VICTIM];
    second.group = sketch->uses[3].group = sketch->details[3].longest.group = 2;
    second.address = sketch->details[3].longest.address = 0x80;
    second.live = 1;
    second.tid = HOG;
    second.began_ns = SKETCH_BEGAN_NS;
    second.ended_ns = SKETCH_BEGAN_NS + 90 * MS;
    sketch->watches[2] = second;
    return json_report(sketch_save(sketch));
}

#define FINDINGS_BESIDE_A_SHORTAGE(...) \
    size_at(beside_a_shortage((struct mx_rec_watch){__VA_ARGS__}), "findings")

Test(watches, a_shortage_of_cpu_takes_in_only_the_holders_that_may_be_its_victims) {
    cr_assert_eq(FINDINGS_BESIDE_A_SHORTAGE(.runnable_ns = 90 * MS), 1);
    cr_assert_eq(FINDINGS_BESIDE_A_SHORTAGE(.blocked_ns = 90 * MS, .call_name = "futex"), 1);
    cr_assert_eq(FINDINGS_BESIDE_A_SHORTAGE(.blocked_ns = 90 * MS, .call_name = "fsync"), 2);
    cr_assert_eq(FINDINGS_BESIDE_A_SHORTAGE(.running_ns = 90 * MS), 2);
}
