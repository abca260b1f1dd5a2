/* How samples of a thread become a split of its time. */
#include "cli/watch/watch.h"

#include <criterion/criterion.h>

#define MS UINT64_C(1000000)

static struct watch watch;
static struct thread_sample sample;

static void begin(enum thread_state state, uint64_t tick_ms) {
    sample = (struct thread_sample){.state = state, .has_times = true, .arrivals = 1};
    watch_begin(&watch, &sample);
    watch.tick_ns = tick_ms * MS;
}

static void look_after(uint64_t ms) {
    sample.at_ns += ms * MS;
    watch_add(&watch, &sample);
}

static void assert_split(uint64_t running_ms, uint64_t runnable_ms, uint64_t blocked_ms) {
    cr_assert_eq(watch.record.running_ns, running_ms * MS, "%lu", watch.record.running_ns);
    cr_assert_eq(watch.record.runnable_ns, runnable_ms * MS, "%lu", watch.record.runnable_ns);
    cr_assert_eq(watch.record.blocked_ns, blocked_ms * MS, "%lu", watch.record.blocked_ns);
}

Test(split, a_running_thread_is_not_taken_for_preempted_between_ticks) {
    static const uint64_t ticks_ms[] = {1, 4, 10};
    for (size_t i = 0; i < G_N_ELEMENTS(ticks_ms); i++) {
        begin(THREAD_RUNNABLE, ticks_ms[i]);
        for (uint64_t ms = 3; ms <= 60; ms += 3) {
            sample.run_ns = ms / ticks_ms[i] * ticks_ms[i] * MS;
            look_after(3);
            cr_assert_eq(watch.record.runnable_ns, 0);
        }
        assert_split(60, 0, 0);
    }
}

Test(split, a_thread_whose_time_stands_still_for_a_tick_has_no_cpu) {
    begin(THREAD_RUNNABLE, 10);
    for (int i = 0; i < 3; i++) look_after(3);
    assert_split(0, 0, 0);
    for (int i = 0; i < 2; i++) look_after(3);
    assert_split(0, 15, 0);
}

Test(split, running_time_that_the_kernel_adds_late_is_not_lost) {
    begin(THREAD_RUNNABLE, 10);
    sample.arrivals++;
    look_after(5);
    sample.run_ns = 8 * MS;
    sample.preemptions++;
    look_after(3);
    look_after(20);
    assert_split(8, 20, 0);
}

Test(split, a_kernel_function_that_shows_only_in_some_samples_is_kept) {
    begin(THREAD_ASLEEP, 4);
    sample.pc = 0x1000;
    look_after(3);
    g_strlcpy(sample.kernel_function, "pipe_read", sizeof sample.kernel_function);
    look_after(3);
    *sample.kernel_function = '\0';
    look_after(3);
    cr_assert_str_eq(watch.record.kernel_function, "pipe_read");
}

Test(split, the_delay_after_a_wake_up_is_not_counted_as_blocked) {
    begin(THREAD_ASLEEP, 4);
    look_after(50);
    sample.arrivals++;
    sample.sleeps++;
    sample.run_ns = 5 * MS;
    sample.delay_ns = 30 * MS;
    look_after(50);
    assert_split(5, 30, 65);
}

Test(split, without_the_schedulers_counts_a_runnable_thread_is_not_guessed_at) {
    begin(THREAD_RUNNABLE, 4);
    sample.has_times = false;
    look_after(50);
    sample.state = THREAD_ASLEEP;
    look_after(10);
    look_after(20);
    assert_split(0, 0, 20);
}

Test(split, the_sleep_that_has_most_of_the_time_is_the_one_described) {
    begin(THREAD_ASLEEP, 4);
    static const long calls[] = {1, 2, 1, 1, 3};
    for (size_t i = 0; i < G_N_ELEMENTS(calls); i++) {
        sample.system_call = calls[i];
        sample.pc = 0x1000;
        look_after(calls[i] == 1 ? 10 : 4);
    }
    cr_assert_eq(watch.record.system_call, 1);
}
