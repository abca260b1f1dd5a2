#include "shim/record/condvars.h"

#include "shim/format/measure.h"
#include "shim/identity/catalog.h"
#include "shim/record/trace.h"

#include <string.h>

/* Any waiter may lose a race or two. */
enum { IN_VAIN_BEFORE_SUSPICION = 2 };

static bool was_signalled(const struct mx_rec_sleep *sleep) {
    return sleep->state % MX_REC_PHASES == MX_REC_WOKEN;
}

void mx_count_signal(const struct mx_lock_call *condvar, bool everyone) {
    struct mx_rec_use *use = mx_own_use(condvar->group, MX_REC_FOR_WORK);
    if (use) ++*(everyone ? &use->broadcasts : &use->signals);
}

void mx_count_sleep(const struct mx_lock_call *condvar, const struct mx_rec_sleep *sleep,
                    enum mx_rec_outcome outcome, uint64_t now_ns) {
    struct mx_rec_use *use = mx_own_use(condvar->group, MX_REC_FOR_WORK);
    if (!use) return;
    struct mx_rec_wait wait = {.address = condvar->address,
                               .began_ns = sleep->since_ns,
                               .ended_ns = now_ns,
                               .blame_tid = was_signalled(sleep) ? sleep->waker_tid : 0,
                               .blame_stack = was_signalled(sleep) ? sleep->waker_stack : 0,
                               .tid = mx_self.tid,
                               .stack = sleep->stack,
                               .group = condvar->group,
                               .outcome = outcome,
                               .flags = sleep->deadline_ns ? MX_REC_TIMED : 0,
                               .mode = MX_REC_FOR_WORK};
    use->acquisitions += outcome == MX_REC_ACQUIRED;
    use->stack = sleep->stack;
    mx_totals_add_wait(use, &wait);
    if (mx_image.traced) mx_trace_wait(&wait, 0);
}

static uint64_t acquisitions_of(const struct mx_lock_call *mutex) {
    const struct mx_rec_use *use = mx_own_use(mutex->group, MX_REC_EXCLUSIVE);
    return use ? use->acquisitions : 0;
}

static void count_in_vain(struct mx_series *series, uint32_t group) {
    mx_bump(&series->in_vain, 1);
    struct mx_rec_use *use = mx_own_use(group, MX_REC_FOR_WORK);
    if (use) use->in_vain++;
    struct mx_rec_site *site =
        series->by_broadcast ? mx_own_site(group, series->waker_stack) : NULL;
    if (site && site->in_vain < UINT32_MAX) site->in_vain++;
}

/* The mutex has not been unlocked since the last sleep if it has not been locked again. */
void mx_series_goes_on(const struct mx_lock_call *mutex, const struct mx_lock_call *condvar,
                       uint64_t now_ns) {
    struct mx_series *series = &mx_me.state->series;
    if (series->condvar == condvar->address && series->acquisitions &&
        series->acquisitions == acquisitions_of(mutex)) {
        if (series->was_signalled) count_in_vain(series, condvar->group);
        return;
    }
    const struct mx_rec_hold *hold = mx_own_hold(mutex->address);
    *series = (struct mx_series){
        .condvar = condvar->address, .began_ns = now_ns, .entry_stack = hold ? hold->stack : 0};
}

/* Whether this sleep is the last cannot be known yet, so the wait is counted as it grows. */
static void count_as_lock_wait(struct mx_series *series, const struct mx_lock_call *condvar,
                               uint32_t stack, uint64_t now_ns) {
    struct mx_rec_use *use = mx_own_use(condvar->group, MX_REC_EXCLUSIVE);
    if (!use) return;
    struct mx_rec_wait wait = {
        .address = condvar->address,
        .began_ns = series->began_ns,
        .ended_ns = now_ns,
        .passes = series->in_vain,
        .held_ns = now_ns - series->began_ns,
        .tid = mx_self.tid,
        .stack = stack,
        .group = condvar->group,
        .outcome = MX_REC_ACQUIRED,
        .flags = MX_REC_ESTIMATED,
        .passers = {{series->rival_tid, series->rival_stack, series->in_vain}}};
    if (series->counted_ns) {
        mx_totals_lengthen_wait(use, &wait, series->counted_ns, series->counted_passes);
    } else {
        use->acquisitions++;
        use->stack = series->entry_stack;
        mx_totals_add_wait(use, &wait);
    }
    series->counted_ns = mx_wait_ns(&wait);
    series->counted_passes = wait.passes;
}

void mx_series_pauses(const struct mx_lock_call *mutex, const struct mx_lock_call *condvar,
                      const struct mx_rec_sleep *sleep, uint64_t now_ns) {
    struct mx_series *series = &mx_me.state->series;
    series->acquisitions = acquisitions_of(mutex);
    series->was_signalled = was_signalled(sleep);
    series->by_broadcast = sleep->by_broadcast;
    series->waker_stack = sleep->waker_stack;
    if (series->was_signalled && mx_load(&series->rival_tid, acquire))
        count_as_lock_wait(series, condvar, sleep->stack, now_ns);
}

/* How many frames of the lock call lie within the function that both locks and sleeps. */
static uint32_t inner_depth(const struct mx_rec_stack *entry, const struct mx_rec_stack *sleep) {
    for (uint32_t depth = 1; depth < entry->depth; depth++)
        for (uint32_t i = 1; i < sleep->depth; i++)
            if (sleep->frames[i] == entry->frames[depth]) return depth;
    return entry->depth;
}

static bool begins_alike(uint32_t number, const struct mx_rec_stack *entry, uint32_t depth) {
    const struct mx_rec_stack *stack = number ? mx_catalog_stack(number) : NULL;
    return stack && stack->depth >= depth &&
           memcmp(stack->frames, entry->frames, depth * sizeof *entry->frames) == 0;
}

/* A rival signals from a later hold, as it leaves. One that signals from within the same lock call,
 * or the relock that follows it, is a producer that shares its code with the consumers. */
void mx_series_check_rival(struct mx_series *series, const struct mx_rec_sleep *sleep) {
    uint32_t in_vain = mx_load(&series->in_vain, relaxed);
    if (in_vain < IN_VAIN_BEFORE_SUSPICION || !mx_is_power_of_two(in_vain)) return;
    const struct mx_rec_stack *entry = mx_catalog_stack(mx_load(&series->entry_stack, relaxed));
    const struct mx_rec_stack *asleep_at = mx_catalog_stack(sleep->stack);
    if (!entry || !entry->depth || !asleep_at) return;
    uint32_t depth = inner_depth(entry, asleep_at),
             key = mx_use_key(sleep->group, MX_REC_EXCLUSIVE);
    for (unsigned set = 0; set < 1 << MX_HOLDER_SET_BITS; set++)
        for (unsigned way = 0; way < MX_SITE_WAYS; way++) {
            const struct mx_call_site *site = &mx_me.state->holder_sites[set][way];
            if (site->stamp != mx_site_stamp() || site->use_key != key ||
                !begins_alike(site->stack, entry, depth) ||
                begins_alike(site->use->stack, entry, depth) ||
                begins_alike(site->use->stack, asleep_at,
                             depth < asleep_at->depth ? depth : asleep_at->depth))
                continue;
            mx_store(&series->rival_stack, site->stack, relaxed);
            mx_store(&series->rival_tid, mx_self.tid, release);
            return;
        }
}
