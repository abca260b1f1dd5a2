#include "shim/record/sleeps.h"

#include "shim/format/measure.h"
#include "shim/record/clock.h"
#include "shim/record/condvars.h"
#include "shim/record/copies.h"
#include "shim/record/trace.h"
#include "shim/record/waits.h"

/* Measuring a relock takes a good part of a hot mutex's time, so there a brief one is let go. */
enum { BRIEF_HOT_RELOCK_NS = 1000000 };

/* Other cores write these lines too. Asked for together, they take the time of one. */
static void prefetch_sleep(const struct mx_rec_sleep *sleep) {
    mx_prefetch_for_writing(sleep);
    mx_prefetch_for_writing(&sleep->waker_tid);
}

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

/* The first sleeper opens the list, and the last closes it. Its fields share their place with a
 * lock's counters, so they are set afresh. A condvar that was made anew may meet another mutex
 * while its old sleepers are still leaving. */
static struct mx_rec_turnstile *open_list(const struct mx_open_sleep *open) {
    struct mx_rec_turnstile *list = mx_turnstile_of(open->condvar.address);
    if (list) return list->mutex == open->mutex.address ? list : NULL;
    list = mx_turnstile_join(open->condvar.address, open->since_ns);
    if (!list) return NULL;
    const struct mx_rec_turnstile *mutex =
        open->relocks_unseen ? mx_turnstile_join(open->mutex.address, open->since_ns) : NULL;
    if (mutex) mx_tally_add_waiters(open->mutex.tally, 1);
    list->first_sleeper = list->last_sleeper = list->first_unwoken = 0;
    list->mutex = open->mutex.address;
    list->mutex_turnstile = mutex ? mutex->live : 0;
    mx_store(&list->unwoken, 0, relaxed);
    return list;
}

/* A signal from another process would leave no mark, so a shared condvar has no list. */
static void join(struct mx_open_sleep *open) {
    struct mx_rec_sleep *sleep = &mx_me.record->sleep;
    if (open->condvar.is_process_shared ||
        phase_of(mx_load(&sleep->state, relaxed)) != MX_REC_AWAKE)
        return;
    open->list = open_list(open);
    if (!open->list) return;
    open->turnstile = mx_table_at(MX_REC_TURNSTILES, open->list->mutex_turnstile);
    mx_copy_group(open->mutex.group);
    mx_copy_group(open->condvar.group);
    sleep->condvar = open->condvar.address;
    sleep->condvar_group = open->condvar.group;
    sleep->mutex = open->mutex.address;
    sleep->since_ns = open->since_ns;
    sleep->deadline_ns = open->deadline_ns;
    sleep->turnstile = open->turnstile ? open->turnstile->live : 0;
    sleep->group = open->mutex.group;
    sleep->stack = mx_waiter_stack(&open->mutex.caller);
    if (open->deadline_ns) {
        sleep->reading = mx_turnstile_read(open->turnstile, open->since_ns);
        sleep->reading.turns = mx_turns_now(open->mutex.tally, sleep->reading.turns);
    }
    mx_me.state->ticket = open->ticket;
    mx_me.state->tally = open->mutex.tally;
    mx_series_goes_on(&open->mutex, &open->condvar, open->since_ns);
    mx_store(&sleep->state, sleep->state + MX_REC_PHASES + MX_REC_ASLEEP, release);
    append(open->list);
}

void mx_sleep_begin(struct mx_open_sleep *open) {
    mx_prefetch_for_writing(mx_chain_of(open->condvar.address));
    open->list = open->turnstile = NULL;
    open->epoch = mx_self.epoch;
    open->since_ns = mx_estimate_now_ns();
    if (mx_record_begin()) {
        join(open);
        mx_set_busy(false);
    }
    if (open->relocks_unseen && !open->turnstile) mx_image_drop(MX_REC_DROP_RELOCK);
    open->trace_position = mx_image.traced ? mx_trace_position() : 0;
}

/* A walk of the list, which ends even if it is led astray by threads that move to other lists. */
struct walk {
    uint32_t next, steps_left;
    struct mx_thread_state *state; /* of the sleeper that was last returned */
};

static struct walk walk_of(const struct mx_rec_turnstile *list) {
    return (struct walk){mx_load(&list->first_sleeper, acquire), mx_table_end(MX_REC_THREADS),
                         NULL};
}

static struct mx_rec_sleep *next_sleeper(struct walk *walk) {
    struct mx_rec_thread *thread = mx_thread_record(walk->next);
    walk->state = mx_thread_state(walk->next);
    if (!thread || !walk->state || !walk->steps_left--) return NULL;
    prefetch_sleep(&thread->sleep);
    walk->next = mx_load(&walk->state->later_sleeper, acquire);
    return &thread->sleep;
}

struct waking {
    uint64_t condvar, tickets, now_ns;
    uint32_t stack;
    bool everyone;
    bool has_records; /* the waker is enrolled and busy */
};

static bool mark(struct mx_rec_sleep *sleep, const struct mx_thread_state *state, uint64_t asleep,
                 const struct waking *by) {
    uint64_t now_ns = by->now_ns;
    uint64_t waking = in_phase(asleep, MX_REC_WAKING);
    if (!mx_cas(&sleep->state, &asleep, waking, acquire, relaxed)) return false;
    sleep->woken_ns = now_ns;
    sleep->waker_tid = mx_self.tid;
    sleep->waker_stack = by->stack;
    sleep->by_broadcast = by->everyone;
    sleep->reading = mx_turnstile_read(mx_table_at(MX_REC_TURNSTILES, sleep->turnstile), now_ns);
    /* Only a holder can be sure that the mutex is still there. */
    if (by->has_records && mx_own_hold(sleep->mutex))
        sleep->reading.turns = mx_turns_now(state->tally, sleep->reading.turns);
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

static void mark_sleepers(struct mx_rec_turnstile *list, const struct waking *by) {
    struct walk walk = by->everyone ? walk_of(list) : walk_of_unwoken(list, by->condvar);
    for (struct mx_rec_sleep *sleep; (sleep = next_sleeper(&walk));) {
        uint64_t state = mx_load(&sleep->state, acquire); /* pairs with joining */
        bool can_be_woken = phase_of(state) == MX_REC_ASLEEP && sleep->condvar == by->condvar &&
                            walk.state->ticket <= by->tickets &&
                            (!sleep->deadline_ns || sleep->deadline_ns > by->now_ns);
        if (!can_be_woken || !mark(sleep, walk.state, state, by)) continue;
        mx_fetch_sub(&list->unwoken, 1, relaxed);
        mx_store(&list->first_unwoken, walk.next, release);
        if (by->has_records) mx_series_check_rival(&walk.state->series, sleep);
        if (!by->everyone) return;
    }
}

void mx_record_waking(const struct mx_lock_call *condvar, uint64_t tickets, bool everyone) {
    __builtin_prefetch(mx_chain_of(condvar->address));
    struct waking by = {condvar->address, tickets, 0, 0, everyone, mx_record_begin()};
    if (by.has_records) mx_count_signal(condvar, everyone);
    struct mx_rec_turnstile *list = mx_turnstile_of(condvar->address);
    if (list && mx_load(&list->unwoken, relaxed)) {
        by.now_ns = mx_estimate_now_ns();
        if (by.has_records) by.stack = mx_holder_site(&condvar->caller)->stack;
        mark_sleepers(list, &by);
    }
    if (by.has_records) mx_set_busy(false);
}

void mx_record_cancelling(uint32_t tid) {
    uint32_t number = mx_thread_with_tid(tid);
    if (!mx_thread_state(number)) return;
    struct mx_rec_sleep *sleep = &mx_thread_record(number)->sleep;
    uint64_t state = mx_load(&sleep->state, acquire); /* pairs with joining */
    struct mx_rec_turnstile *list = mx_turnstile_of(sleep->condvar);
    if (phase_of(state) == MX_REC_ASLEEP && list &&
        mark(sleep, mx_thread_state(number), state, &(struct waking){.now_ns = mx_now_ns()}))
        mx_fetch_sub(&list->unwoken, 1, relaxed);
}

/* The condvar woke this thread and not the one that was marked, which therefore sleeps on. */
static void take_over_mark(struct mx_rec_turnstile *list, struct mx_rec_sleep *own) {
    struct walk walk = walk_of(list);
    for (struct mx_rec_sleep *sleep; (sleep = next_sleeper(&walk));) {
        uint64_t state = mx_load(&sleep->state, acquire); /* pairs with marking */
        if (phase_of(state) != MX_REC_WOKEN || sleep->woken_ns < own->since_ns) continue;
        own->woken_ns = sleep->woken_ns;
        own->reading = sleep->reading;
        own->waker_tid = sleep->waker_tid;
        own->waker_stack = sleep->waker_stack;
        own->by_broadcast = sleep->by_broadcast;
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
    return sleep;
}

static void record_relock(const struct mx_open_sleep *open, const struct mx_rec_sleep *sleep,
                          bool has_mutex, uint64_t now_ns) {
    struct mx_rec_wait wait;
    struct mx_rec_moment moment = {.now_ns = now_ns};
    uint64_t since_ns = phase_of(sleep->state) == MX_REC_WOKEN ? sleep->woken_ns : sleep->since_ns;
    bool is_too_brief = mx_is_hot(open->mutex.tally) && now_ns - since_ns < BRIEF_HOT_RELOCK_NS;
    if (!is_too_brief) mx_moment_of_hot_lock(&moment, open->mutex.tally, open->turnstile);
    if (!is_too_brief && mx_measure_relock(sleep, open->turnstile, moment, &wait)) {
        mx_wait_sign(&wait, has_mutex ? MX_REC_ACQUIRED : MX_REC_FAILED);
        mx_record_waited(&open->mutex, &wait, open->trace_position);
    } else if (has_mutex) {
        mx_record_acquired(&open->mutex);
    }
}

void mx_sleep_end(struct mx_open_sleep *open, bool has_mutex, enum mx_rec_outcome outcome) {
    if (!mx_is_same_process(open->epoch)) return;
    if (open->list) {
        prefetch_sleep(&mx_me.record->sleep);
        mx_prefetch_for_writing(mx_me.state);
        mx_prefetch_for_writing(open->list);
    }
    struct mx_rec_sleep sleep = open->list ? leave(open->list, outcome == MX_REC_ACQUIRED)
                                           : (struct mx_rec_sleep){.since_ns = open->since_ns};
    uint64_t now_ns = mx_estimate_now_ns();
    if (open->relocks_unseen) record_relock(open, &sleep, has_mutex, now_ns);
    if (open->list && !open->list->first_sleeper) {
        open->list->first_unwoken = open->list->mutex_turnstile = 0;
        if (open->turnstile) mx_tally_add_waiters(open->mutex.tally, -1);
        mx_turnstile_leave(open->turnstile);
        mx_turnstile_leave(open->list);
    }
    if (!mx_record_begin()) return;
    if (!open->list) sleep.stack = mx_waiter_stack(&open->mutex.caller);
    mx_count_sleep(&open->condvar, &sleep, outcome, now_ns);
    if (open->list) mx_series_pauses(&open->mutex, &open->condvar, &sleep, now_ns);
    mx_set_busy(false);
}
