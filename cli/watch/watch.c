#include "cli/watch/watch.h"

#include "cli/procfs.h"
#include "cli/watch/cgroup.h"
#include "cli/watch/rivals.h"
#include "cli/watch/system_calls.h"
#include "shim/format/measure.h"

#include <string.h>
#include <time.h>

enum { SLEEP_FLAGS = MX_REC_CALL_HIDDEN | MX_REC_OUTSIDE_CALL | MX_REC_DISK_SLEEP };

static void describe_sleep(struct watch *watch, const struct thread_sample *sample) {
    struct mx_rec_watch *record = &watch->record;
    watch->asleep = *sample;
    record->flags = (record->flags & ~SLEEP_FLAGS) | sample->flags;
    record->system_call = (int32_t)sample->system_call;
    const char *name = system_call_name(sample->system_call);
    memset(record->call_name, 0, sizeof record->call_name);
    if (name) g_strlcpy(record->call_name, name, sizeof record->call_name);
    memcpy(record->kernel_function, sample->kernel_function, sizeof record->kernel_function);
}

/* Boyer and Moore's vote, by time: a sleep that has most of it is the one that is left. */
static bool vote_for_sleep(struct watch *watch, const struct thread_sample *sample, uint64_t ns) {
    if (sample->state != THREAD_ASLEEP || !(sample->pc || sample->flags & MX_REC_CALL_HIDDEN))
        return false;
    const struct thread_sample *leader = &watch->asleep;
    if (leader->state == THREAD_ASLEEP && leader->system_call == sample->system_call &&
        leader->sp == sample->sp && leader->pc == sample->pc) {
        watch->lead_ns += ns;
        /* A sleeper has no kernel function until it has left its run queue, which on a busy
         * machine can be well after it fell asleep. */
        if (!*leader->kernel_function) describe_sleep(watch, sample);
        return false;
    }
    bool takes_over = ns >= watch->lead_ns;
    watch->lead_ns = takes_over ? ns - watch->lead_ns : watch->lead_ns - ns;
    if (takes_over) describe_sleep(watch, sample);
    return takes_over;
}

static void note_state(struct watch *watch, const struct thread_sample *sample) {
    watch->last = *sample;
    watch->record.ended_ns = sample->at_ns;
    if (sample->state == THREAD_STOPPED) watch->record.flags |= sample->flags;
    if (sample->state != THREAD_RUNNABLE) return;
    watch->record.priority = sample->priority;
    if (!watch->knows_limits) watch->limits = cpu_limits_of(sample->pid, sample->tid);
    watch->knows_limits = true;
}

static void count_from(struct watch *watch, const struct thread_sample *sample) {
    watch->counted_run_ns = sample->run_ns;
    watch->undecided_ns = 0;
    watch->is_off_cpu = false;
}

void watch_next_stretch(struct watch *watch) {
    const struct mx_rec_watch old = watch->record;
    const struct thread_sample last = watch->last;
    watch->record = (struct mx_rec_watch){
        .live = 1,
        .tid = (uint32_t)last.tid,
        .address = old.address,
        .began_ns = last.at_ns,
        .system_call = -1,
        .priority = last.priority,
        .waiter_priority = old.waiter_priority,
        .since_ns = old.since_ns,
        .group = old.group,
        .hold_stack = old.hold_stack,
        .flags = last.state == THREAD_GONE ? MX_REC_UNREADABLE : 0,
        .waiter_pid = old.waiter_pid,
        .waiter_tid = old.waiter_tid,
    };
    watch->asleep = (struct thread_sample){.state = THREAD_GONE};
    watch->lead_ns = 0;
    count_from(watch, &last);
    g_clear_pointer(&watch->rivals, g_array_unref);
    vote_for_sleep(watch, &last, 0);
    note_state(watch, &last);
}

void watch_begin(struct watch *watch, const struct thread_sample *first) {
    struct timespec tick = {.tv_nsec = 10000000}; /* the slowest that Linux can be built with */
    clock_getres(CLOCK_MONOTONIC_COARSE, &tick);
    *watch = (struct watch){
        .record.since_ns = first->at_ns, .last = *first, .tick_ns = (uint64_t)tick.tv_nsec};
    watch_next_stretch(watch);
}

/* Where a CPU's tick is stopped (nohz_full), the time of the thread on it stands still for up to a
 * second. */
static bool may_be_tickless(int cpu) {
    static char list[4096];
    static bool is_read;
    if (!is_read) read_small_file(list, sizeof list, "/sys/devices/system/cpu/nohz_full");
    is_read = true;
    for (char *next = list; g_ascii_isdigit(*next); next += *next == ',') {
        long first = strtol(next, &next, 10);
        long last = *next == '-' ? strtol(next + 1, &next, 10) : first;
        if (first <= cpu && cpu <= last) return true;
    }
    return false;
}

/* Time off the CPU is runnable if the thread never slept. If it did, the kernel's count of the
 * delay says how much was, though perhaps only at a later sample.
 *
 * The running time of a thread on a CPU lags by up to a tick. So one that was never switched either
 * ran throughout or did not run at all, and it may take a tick to tell which. */
static void split_time(struct watch *watch, const struct thread_sample *next, uint64_t ns) {
    const struct thread_sample *last = &watch->last;
    struct mx_rec_watch *record = &watch->record;
    bool never_slept = last->state == THREAD_RUNNABLE && next->state == THREAD_RUNNABLE &&
                       last->sleeps == next->sleeps;
    bool never_switched =
        never_slept && last->preemptions == next->preemptions && last->arrivals == next->arrivals;
    bool stood_still = never_switched && next->run_ns == last->run_ns;
    ns += watch->undecided_ns;
    watch->undecided_ns = 0;
    if (stood_still && !watch->is_off_cpu && (ns <= watch->tick_ns || may_be_tickless(next->cpu))) {
        watch->undecided_ns = ns;
        return;
    }
    watch->is_off_cpu = stood_still;
    uint64_t lag_ns = never_switched && !stood_still ? watch->tick_ns : 0;
    uint64_t running_ns = MIN(mx_excess(watch->counted_run_ns, next->run_ns + lag_ns), ns);
    watch->counted_run_ns += running_ns;
    record->running_ns += running_ns;

    uint64_t rest_ns = ns - running_ns, delay_ns = mx_excess(last->delay_ns, next->delay_ns);
    if (never_slept) {
        record->runnable_ns += rest_ns;
        watch->advance_ns += rest_ns;
    } else if (last->state == THREAD_STOPPED || next->state == THREAD_STOPPED) {
        record->stopped_ns += rest_ns;
    } else {
        record->blocked_ns += rest_ns;
    }
    if (next->arrivals == last->arrivals) return;
    uint64_t moved_ns = MIN(mx_excess(watch->advance_ns, delay_ns), record->blocked_ns);
    record->blocked_ns -= moved_ns;
    record->runnable_ns += moved_ns;
    watch->advance_ns = 0;
}

/* Without the scheduler's counts, a running thread looks like one that waits for a CPU. */
static void split_by_state(struct watch *watch, const struct thread_sample *next, uint64_t ns) {
    count_from(watch, next);
    if (next->state != watch->last.state) return;
    if (next->state == THREAD_ASLEEP) watch->record.blocked_ns += ns;
    if (next->state == THREAD_STOPPED) watch->record.stopped_ns += ns;
}

static void add_throttling(struct watch *watch) {
    struct mx_rec_watch *record = &watch->record;
    struct throttling throttling = cpu_limits_throttling(watch->limits);
    record->throttled_ns = MIN(record->throttled_ns + throttling.ns, record->runnable_ns);
    if (throttling.ns) record->cpu_limit = throttling.limit;
}

static void name_rival(struct watch *watch) {
    struct mx_rec_watch *record = &watch->record;
    uint64_t ran_ns;
    const struct thread_sample *rival = busiest_rival(watch->rivals, &ran_ns);
    if (!rival) return;
    memcpy(record->rival, rival->name, sizeof record->rival);
    record->rival_pid = (uint32_t)rival->pid;
    record->rival_tid = (uint32_t)rival->tid;
    record->rival_priority = rival->priority;
}

bool watch_add(struct watch *watch, const struct thread_sample *next) {
    uint64_t ns = mx_excess(watch->last.at_ns, next->at_ns);
    uint64_t runnable_ns = watch->record.runnable_ns;
    if (watch->last.has_times && next->has_times)
        split_time(watch, next, ns);
    else
        split_by_state(watch, next, ns);
    add_throttling(watch);
    if (watch->rivals && watch->record.runnable_ns > runnable_ns) name_rival(watch);
    bool is_new_sleep = vote_for_sleep(watch, next, ns);
    note_state(watch, next);
    return is_new_sleep;
}

void watch_add_behind(struct watch *watch, const struct thread_sample *next, uint64_t address,
                      uint32_t group) {
    watch->record.behind_ns += mx_excess(watch->last.at_ns, next->at_ns);
    watch->record.awaited = address;
    watch->record.awaited_group = group;
    count_from(watch, next);
    note_state(watch, next);
}

void watch_seek_rivals(struct watch *watch) {
    if (watch->last.state != THREAD_RUNNABLE) return;
    if (watch->rivals) g_array_unref(watch->rivals);
    watch->rivals = rivals_of(&watch->last);
    watch->rivals_at_ns = watch->last.at_ns;
}

void watch_note_waiter(struct watch *watch, const struct thread_sample *waiter) {
    struct mx_rec_watch *record = &watch->record;
    if (record->waiter_tid && record->waiter_priority <= waiter->priority) return;
    record->waiter_priority = waiter->priority;
    record->waiter_pid = (uint32_t)waiter->pid;
    record->waiter_tid = (uint32_t)waiter->tid;
}

void watch_end(struct watch *watch) {
    add_throttling(watch);
    g_clear_pointer(&watch->limits, g_free);
    g_clear_pointer(&watch->rivals, g_array_unref);
}
