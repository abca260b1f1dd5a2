#include "shim/record/sleeps.h"

#include "shim/format/measure.h"
#include "shim/record/copies.h"
#include "shim/record/trace.h"
#include "shim/record/waits.h"

static enum mx_rec_sleep_phase phase_of(uint64_t state) { return state % MX_REC_PHASES; }

static uint64_t in_phase(uint64_t state, enum mx_rec_sleep_phase phase) {
    return state - phase_of(state) + phase;
}

static void append(struct mx_rec_turnstile *list) {
    struct mx_thread_state *last = mx_thread_state(list->last_sleeper);
    mx_me.state->earlier_sleeper = list->last_sleeper;
    mx_store(&mx_me.state->later_sleeper, 0, relaxed);
    /* Pairs with the loads of a signaller's walk. */
    mx_store(last ? &last->later_sleeper : &list->first_sleeper, mx_me.number, release);
    list->last_sleeper = mx_me.number;
    if (mx_fetch_add(&list->unwoken, 1, relaxed) == 0)
        mx_store(&list->first_unwoken, mx_me.number, release);
}

/* Its own link stays, for a signaller that has got as far as this thread. */
static void take_off(struct mx_rec_turnstile *list) {
    uint32_t earlier = mx_me.state->earlier_sleeper, later = mx_me.state->later_sleeper;
    struct mx_thread_state *before = mx_thread_state(earlier), *after = mx_thread_state(later);
    mx_store(before ? &before->later_sleeper : &list->first_sleeper, later, release);
    if (mx_load(&list->first_unwoken, relaxed) == mx_me.number)
        mx_store(&list->first_unwoken, later, release);
    *(after ? &after->earlier_sleeper : &list->last_sleeper) = earlier;
}

static bool join(struct mx_open_sleep *open) {
    struct mx_rec_sleep *sleep = &mx_me.record->sleep;
    if (phase_of(mx_load(&sleep->state, relaxed)) != MX_REC_AWAKE) return false;
    uint64_t now_ns = mx_now_ns();
    open->turnstile = mx_turnstile_join(open->mutex.address, now_ns);
    open->list = open->turnstile ? mx_turnstile_join(open->condvar, now_ns) : NULL;
    if (!open->list) {
        mx_turnstile_leave(open->turnstile);
        return false;
    }
    mx_copy_group(open->mutex.group);
    sleep->condvar = open->condvar;
    sleep->mutex = open->mutex.address;
    sleep->since_ns = now_ns;
    sleep->deadline_ns = open->deadline_ns;
    sleep->turnstile = open->turnstile->live;
    sleep->group = open->mutex.group;
    sleep->stack = mx_waiter_stack(&open->mutex.caller);
    mx_me.state->ticket = open->ticket;
    mx_store(&sleep->state, sleep->state + MX_REC_PHASES + MX_REC_ASLEEP, release);
    append(open->list);
    return true;
}

void mx_sleep_begin(struct mx_open_sleep *open) {
    open->list = NULL;
    open->epoch = mx_self.epoch;
    bool joined = false;
    if (mx_record_begin()) {
        joined = join(open);
        mx_set_busy(false);
    }
    if (!joined) mx_image_drop(MX_REC_DROP_RELOCK);
    open->trace_position = mx_image.traced ? mx_trace_position() : 0;
}

/* A walk of the list, which ends even if it is led astray by threads that move to other lists. */
struct walk {
    uint32_t next, steps_left;
    const struct mx_thread_state *state; /* of the sleeper that was last returned */
};

static struct walk walk_of(const struct mx_rec_turnstile *list) {
    return (struct walk){mx_load(&list->first_sleeper, acquire), mx_table_end(MX_REC_THREADS),
                         NULL};
}

static struct mx_rec_sleep *next_sleeper(struct walk *walk) {
    struct mx_rec_thread *thread = mx_thread_record(walk->next);
    walk->state = mx_thread_state(walk->next);
    if (!thread || !walk->state || !walk->steps_left--) return NULL;
    walk->next = mx_load(&walk->state->later_sleeper, acquire);
    return &thread->sleep;
}

static bool mark(struct mx_rec_sleep *sleep, uint64_t asleep, uint64_t now_ns) {
    uint64_t waking = in_phase(asleep, MX_REC_WAKING);
    if (!mx_cas(&sleep->state, &asleep, waking, acquire, relaxed)) return false;
    sleep->woken_ns = now_ns;
    sleep->reading = mx_turnstile_read(mx_table_at(MX_REC_TURNSTILES, sleep->turnstile), now_ns);
    mx_cas(&sleep->state, &waking, in_phase(waking, MX_REC_WOKEN), release, relaxed);
    return true;
}

/* Skips those that have been woken and have yet to run, if the list's hint is still good. */
static struct walk walk_of_unwoken(const struct mx_rec_turnstile *list, uint64_t condvar) {
    struct walk walk = walk_of(list);
    uint32_t hint = mx_load(&list->first_unwoken, acquire);
    const struct mx_rec_thread *thread = mx_thread_record(hint);
    if (thread && phase_of(mx_load(&thread->sleep.state, acquire)) == MX_REC_ASLEEP &&
        thread->sleep.condvar == condvar)
        walk.next = hint;
    return walk;
}

void mx_sleepers_wake(struct mx_rec_turnstile *list, uint64_t condvar, uint64_t tickets,
                      bool everyone) {
    if (!mx_load(&list->unwoken, relaxed)) return;
    uint64_t now_ns = mx_now_ns();
    struct walk walk = everyone ? walk_of(list) : walk_of_unwoken(list, condvar);
    for (struct mx_rec_sleep *sleep; (sleep = next_sleeper(&walk));) {
        uint64_t state = mx_load(&sleep->state, acquire); /* pairs with joining */
        bool can_be_woken = phase_of(state) == MX_REC_ASLEEP && sleep->condvar == condvar &&
                            walk.state->ticket < tickets &&
                            (!sleep->deadline_ns || sleep->deadline_ns > now_ns);
        if (!can_be_woken || !mark(sleep, state, now_ns)) continue;
        mx_fetch_sub(&list->unwoken, 1, relaxed);
        mx_store(&list->first_unwoken, walk.next, release);
        if (!everyone) return;
    }
}

/* glibc woke this thread and not the one that was marked, which therefore sleeps on. */
static void take_over_mark(struct mx_rec_turnstile *list, struct mx_rec_sleep *own) {
    struct walk walk = walk_of(list);
    for (struct mx_rec_sleep *sleep; (sleep = next_sleeper(&walk));) {
        uint64_t state = mx_load(&sleep->state, acquire); /* pairs with marking */
        if (phase_of(state) != MX_REC_WOKEN || sleep->woken_ns < own->since_ns) continue;
        own->woken_ns = sleep->woken_ns;
        own->reading = sleep->reading;
        own->state = MX_REC_WOKEN;
        mx_store(&list->first_unwoken, 0, relaxed);
        if (mx_cas(&sleep->state, &state, in_phase(state, MX_REC_ASLEEP), release, relaxed))
            mx_fetch_add(&list->unwoken, 1, relaxed);
        return;
    }
}

/* Returns the sleep as it was last. */
static struct mx_rec_sleep leave(struct mx_rec_turnstile *list, bool was_woken) {
    struct mx_rec_sleep *published = &mx_me.record->sleep;
    uint64_t awake = in_phase(mx_load(&published->state, relaxed), MX_REC_AWAKE);
    uint64_t state = mx_exchange(&published->state, awake, acquire); /* pairs with marking */
    struct mx_rec_sleep sleep = *published;
    sleep.state = state;
    take_off(list);
    if (phase_of(state) == MX_REC_ASLEEP) {
        mx_fetch_sub(&list->unwoken, 1, relaxed);
        if (was_woken) take_over_mark(list, &sleep);
    }
    mx_turnstile_leave(list);
    return sleep;
}

void mx_sleep_end(struct mx_open_sleep *open, bool has_mutex, bool was_woken) {
    if (!mx_is_same_process(open->epoch)) return;
    if (!open->list) {
        if (has_mutex) mx_record_acquired(&open->mutex);
        return;
    }
    struct mx_rec_sleep sleep = leave(open->list, was_woken);
    struct mx_rec_moment moment = {.now_ns = mx_now_ns()};
    struct mx_rec_wait wait;
    if (mx_measure_relock(&sleep, open->turnstile, moment, &wait)) {
        mx_wait_sign(&wait, has_mutex ? MX_REC_ACQUIRED : MX_REC_FAILED);
        mx_record_waited(&open->mutex, &wait, open->trace_position);
    } else if (has_mutex) {
        mx_record_acquired(&open->mutex);
    }
    mx_turnstile_leave(open->turnstile);
}
