#include "shim/format/measure.h"

#include <stddef.h>

enum {
    /* A thread's share of the streaks that are still known stands for its share of those that were
     * overwritten, but only if it has this many. One turn each is a queue, however long. */
    STREAKS_FOR_A_PATTERN = 3,
    /* A sleeper that was mostly slow to wake has waited for the mutex only behind such a hold. */
    NOTABLE_HOLD_NS = 100000,
    /* A wait is measured inside the critical section. For a brief one, reading every streak cost
     * 5% of a condvar queue with 32 threads, so only the latest few are named. */
    BRIEF_WAIT_NS = 1000000,
    STREAKS_OF_A_BRIEF_WAIT = 4,
};

static uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }
static uint64_t most(uint64_t a, uint64_t b) { return a > b ? a : b; }

void mx_passers_add(struct mx_rec_passer *list, unsigned size, struct mx_rec_passer passer) {
    struct mx_rec_passer *weakest = list;
    for (struct mx_rec_passer *entry = list; entry < list + size; entry++) {
        if (entry->tid == passer.tid) {
            entry->count += passer.count;
            entry->stack = passer.stack;
            return;
        }
        if (entry->count < weakest->count) weakest = entry;
        if (!entry->tid) break;
    }
    if (passer.count >= weakest->count) *weakest = passer;
}

/* The streaks in one ring that fall within a wait, newest first. */
struct window {
    struct mx_rec_passer streaks[MX_REC_SHORT_STREAKS];
    unsigned count;
    uint64_t turns;
    uint64_t unseen; /* the wait's turns from before the oldest, if the ring has overwritten some */
    bool sampled;
};

static void read_ring(const struct mx_rec_streak *ring, unsigned size, uint32_t written,
                      uint64_t first_turn, bool is_brief, struct window *window) {
    window->count = 0;
    window->turns = window->unseen = 0;
    window->sampled = false;
    while (window->count < (is_brief ? STREAKS_OF_A_BRIEF_WAIT : size)) {
        struct mx_rec_streak streak = ring[--written % size];
        if (streak.last_turn <= first_turn) return;
        uint64_t turns = least(streak.count, streak.last_turn - first_turn);
        window->streaks[window->count++] = (struct mx_rec_passer){streak.tid, streak.stack, turns};
        window->turns += turns;
        window->sampled |= streak.sampled != 0;
        if (window->count == size) window->unseen = streak.last_turn - first_turn - turns;
    }
}

/* The turns of the thread that has this streak, if it is that thread's newest and one of a pattern.
 * Else 0. */
static uint64_t turns_in_pattern(const struct window *window, unsigned position) {
    uint64_t turns = 0;
    unsigned streaks = 0;
    for (unsigned i = 0; i < window->count; i++) {
        if (window->streaks[i].tid != window->streaks[position].tid) continue;
        if (i < position) return 0;
        turns += window->streaks[i].count;
        streaks++;
    }
    return streaks >= STREAKS_FOR_A_PATTERN ? turns : 0;
}

/* How many turns the streaks that this ring has overwritten had, if it went on as it ended. */
static uint64_t likely_lost(const struct window *window, uint64_t passes) {
    uint64_t seen = mx_excess(window->unseen, passes);
    return seen ? (uint64_t)((unsigned __int128)window->turns * window->unseen / seen) : 0;
}

/* Each share is of what is left, so that rounding loses no turn. */
static void add_window(const struct window *window, uint64_t lost, struct mx_rec_wait *wait) {
    uint64_t turns_left = window->turns;
    for (unsigned i = window->count; i-- > 0;) {
        struct mx_rec_passer passer = window->streaks[i];
        uint64_t turns = lost ? turns_in_pattern(window, i) : 0;
        if (turns && turns <= turns_left) {
            uint64_t share = (uint64_t)((unsigned __int128)lost * turns / turns_left);
            passer.count += share;
            lost -= share;
            turns_left -= turns;
            wait->flags |= MX_REC_ESTIMATED;
        }
        if (passer.tid) mx_passers_add(wait->passers, MX_REC_WAIT_PASSERS, passer);
    }
    if (window->sampled) wait->flags |= MX_REC_ESTIMATED;
}

/* Where the turnstile has seen more turns or fewer than the wait had, they stand for them. */
static void scale_passers(uint64_t seen, struct mx_rec_wait *wait) {
    for (unsigned i = 0; i < MX_REC_WAIT_PASSERS && wait->passers[i].tid; i++)
        wait->passers[i].count =
            (uint64_t)((unsigned __int128)wait->passers[i].count * wait->passes / seen);
    wait->flags |= MX_REC_ESTIMATED;
}

static void find_passers(const struct mx_rec_turnstile *turnstile, uint64_t first_turn,
                         struct mx_rec_wait *wait) {
    uint64_t seen = mx_excess(first_turn, turnstile->turns);
    struct mx_rec_passer latest = {turnstile->tid, turnstile->stack, least(turnstile->count, seen)};
    if (latest.count < seen) {
        struct window longer, shorter;
        bool is_brief = mx_wait_ns(wait) < BRIEF_WAIT_NS;
        read_ring(turnstile->long_streaks, MX_REC_LONG_STREAKS, turnstile->long_streak_count,
                  first_turn, is_brief, &longer);
        read_ring(turnstile->short_streaks, MX_REC_SHORT_STREAKS, turnstile->short_streak_count,
                  first_turn, is_brief, &shorter);
        uint64_t missing = mx_excess(latest.count + longer.turns + shorter.turns, seen);
        uint64_t lost_long = shorter.unseen ? least(likely_lost(&longer, seen), missing) : missing;
        add_window(&longer, longer.unseen ? lost_long : 0, wait);
        add_window(&shorter, missing - lost_long, wait);
    }
    if (turnstile->sampled) wait->flags |= MX_REC_ESTIMATED;
    if (latest.tid && latest.count) mx_passers_add(wait->passers, MX_REC_WAIT_PASSERS, latest);
    if (seen && seen != wait->passes) scale_passers(seen, wait);
}

static void consider_hold(struct mx_rec_long_hold hold, struct mx_rec_wait *wait) {
    uint64_t ns =
        mx_excess(most(hold.began_ns, wait->began_ns), least(hold.ended_ns, wait->ended_ns));
    if (ns <= wait->blame_ns) return;
    wait->blame_ns = ns;
    wait->blame_tid = hold.tid;
    wait->blame_stack = hold.stack;
}

static void find_blame(const struct mx_rec_turnstile *turnstile, uint64_t timed_ns,
                       struct mx_rec_moment moment, struct mx_rec_wait *wait) {
    for (size_t i = least(turnstile->long_hold_count, MX_REC_LONG_HOLDS); i-- > 0;) {
        if (turnstile->long_holds[i].ended_ns <= wait->began_ns) break;
        consider_hold(turnstile->long_holds[i], wait);
    }
    if (moment.holder_tid)
        consider_hold((struct mx_rec_long_hold){timed_ns, moment.now_ns, moment.holder_tid,
                                                moment.holder_stack},
                      wait);
}

static void start(const struct mx_rec_request *request, uint64_t now_ns, struct mx_rec_wait *wait) {
    *wait = (struct mx_rec_wait){.address = request->address,
                                 .began_ns = request->began_ns,
                                 .ended_ns = most(request->began_ns, now_ns),
                                 .stack = request->stack,
                                 .group = request->group,
                                 .flags = request->flags,
                                 .mode = request->mode};
}

void mx_measure_wait(const struct mx_rec_request *request, const struct mx_rec_turnstile *turnstile,
                     struct mx_rec_moment moment, struct mx_rec_wait *wait) {
    start(request, moment.now_ns, wait);
    if (!turnstile) {
        wait->flags |= MX_REC_UNEXPLAINED;
        return;
    }
    wait->passes =
        mx_excess(request->reading.turns, moment.turns ? moment.turns : turnstile->turns);
    if (wait->passes) find_passers(turnstile, request->reading.turns, wait);

    uint64_t timed_ns = most(turnstile->timed_ns, wait->began_ns);
    uint64_t free_ns = mx_excess(request->reading.free_ns, turnstile->free_ns);
    if (!moment.holder_tid) free_ns += mx_excess(timed_ns + moment.untimed_ns, wait->ended_ns);
    find_blame(turnstile, timed_ns, moment, wait);
    wait->held_ns = most(mx_excess(free_ns, mx_wait_ns(wait)), wait->blame_ns);

    /* Brief holds are not kept singly, so the latest stands for them, with their mean length. */
    if (wait->blame_tid || !wait->held_ns) return;
    wait->blame_ns = wait->held_ns / most(wait->passes + 1, 1);
    wait->blame_tid = turnstile->tid;
    wait->blame_stack = turnstile->stack;
}

/* Nobody read the turnstile at the deadline, only at the start of the sleep. So the free time since
 * then bounds the held time, and the turns are shared out evenly. */
static void measure_from_deadline(const struct mx_rec_sleep *sleep, struct mx_rec_request *request,
                                  const struct mx_rec_turnstile *turnstile,
                                  struct mx_rec_moment moment, struct mx_rec_wait *wait) {
    request->began_ns = sleep->since_ns;
    mx_measure_wait(request, turnstile, moment, wait);
    uint64_t whole_ns = most(mx_wait_ns(wait), 1), most_held_ns = wait->held_ns;
    request->began_ns = most(sleep->deadline_ns, sleep->since_ns);
    uint64_t late_ns = mx_excess(request->began_ns, moment.now_ns);
    uint64_t least_held_ns = mx_excess(whole_ns - least(most_held_ns, whole_ns), late_ns);
    bool was_taken_since = turnstile->timed_ns > request->began_ns;
    uint64_t passes =
        was_taken_since ? (uint64_t)((unsigned __int128)wait->passes * late_ns / whole_ns) : 0;
    request->reading.turns += wait->passes - least(passes, wait->passes);
    mx_measure_wait(request, turnstile, moment, wait);
    wait->held_ns = most(least_held_ns, wait->blame_ns);
    if (passes) wait->flags |= MX_REC_ESTIMATED;
    if (wait->held_ns >= late_ns / 2 || !passes || late_ns < BRIEF_WAIT_NS ||
        most_held_ns < late_ns / 2)
        return;
    wait->held_ns = least(most_held_ns, late_ns); /* it may have been, and must not be missed */
    wait->flags |= MX_REC_UNEXPLAINED;
}

bool mx_measure_relock(const struct mx_rec_sleep *sleep, const struct mx_rec_turnstile *turnstile,
                       struct mx_rec_moment moment, struct mx_rec_wait *wait) {
    uint64_t phase = sleep->state % MX_REC_PHASES;
    if (phase == MX_REC_AWAKE || !turnstile) return false;
    struct mx_rec_request request = {.address = sleep->mutex,
                                     .began_ns = sleep->woken_ns,
                                     .reading = sleep->reading,
                                     .group = sleep->group,
                                     .stack = sleep->stack,
                                     .flags = MX_REC_RELOCK};
    bool expired = sleep->deadline_ns && sleep->deadline_ns < moment.now_ns;
    bool signalled = phase == MX_REC_WOKEN && sleep->woken_ns >= sleep->since_ns;
    if (signalled) {
        mx_measure_wait(&request, turnstile, moment, wait);
        if (wait->held_ns && wait->held_ns >= mx_wait_ns(wait) / 2) return true;
    } else if (expired) {
        measure_from_deadline(sleep, &request, turnstile, moment, wait);
        if (wait->held_ns >= NOTABLE_HOLD_NS && wait->held_ns >= mx_wait_ns(wait) / 2) return true;
    } else {
        return false;
    }
    wait->began_ns = wait->ended_ns - least(wait->held_ns, wait->ended_ns);
    return wait->blame_ns >= NOTABLE_HOLD_NS;
}
