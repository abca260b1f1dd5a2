#include "shim/record/turns.h"

#include "shim/format/measure.h"
#include "shim/record/contests.h"

#include <string.h>

enum { LONG_STREAK = 64 };

/* Values of `held`. */
enum { HELD_SHARED = 1 + MX_REC_SHARED, HELD_SHARED_AFTER_LONG_HOLD };

uint64_t mx_turnstile_timed_ns(const struct mx_rec_turnstile *turnstile) {
    uint64_t timed_ns = mx_load(&turnstile->timed_ns, relaxed);
    uint64_t opened_ns = mx_load(&turnstile->opened_ns, relaxed);
    return timed_ns > opened_ns ? timed_ns : opened_ns;
}

/* Accounts for the time until a turn begins. Nothing says which shared hold is the last, so after
 * one the lock counts as held. */
static void advance_to(struct mx_rec_turnstile *turnstile, const struct mx_turn *turn,
                       uint64_t ns) {
    bool was_shared = mx_load(&turnstile->held, relaxed) >= HELD_SHARED;
    mx_store(&turnstile->held, 1 + turn->mode, relaxed);
    uint64_t elapsed = mx_excess(mx_turnstile_timed_ns(turnstile), ns);
    uint64_t free_ns = mx_excess((uint64_t)turnstile->untimed * turn->untimed_hold_ns, elapsed);
    turnstile->untimed = 0;
    mx_store(&turnstile->timed_ns, ns, relaxed);
    /* Pairs with mx_turnstile_read. */
    if (!was_shared) mx_store(&turnstile->free_ns, turnstile->free_ns + free_ns, release);
}

static void end_streak(struct mx_rec_turnstile *turnstile) {
    struct mx_rec_streak streak = {turnstile->turns, turnstile->tid, turnstile->stack,
                                   turnstile->count, turnstile->sampled};
    if (streak.count >= LONG_STREAK)
        turnstile->long_streaks[turnstile->long_streak_count++ % MX_REC_LONG_STREAKS] = streak;
    else if (streak.count)
        turnstile->short_streaks[turnstile->short_streak_count++ % MX_REC_SHORT_STREAKS] = streak;
    turnstile->count = 0;
    turnstile->sampled = false;
}

/* The count jumps when the turnstile has passed from another lock, or has had no waiters. */
void mx_turnstile_catch_up(struct mx_rec_turnstile *turnstile, uint32_t turns, bool mixed) {
    uint32_t missed = turns - (uint32_t)turnstile->turns;
    if (missed > UINT8_MAX) {
        end_streak(turnstile);
    } else if (missed) {
        turnstile->count += missed;
        turnstile->sampled |= mixed;
        turnstile->untimed =
            turnstile->untimed + missed < UINT8_MAX ? turnstile->untimed + missed : UINT8_MAX;
    }
    mx_bump(&turnstile->turns, missed);
}

/* Then only a sample of them start streaks, which are in other cache lines. A reader that comes
 * straight back from a long hold is in no rush. */
static bool is_in_a_rush_of_readers(const struct mx_rec_turnstile *turnstile,
                                    const struct mx_turn *turn) {
    return turn->mode == MX_REC_SHARED && mx_load(&turnstile->held, relaxed) == HELD_SHARED &&
           turn->now_ns < mx_load(&turnstile->timed_ns, relaxed) + MX_LONG_HOLD_NS;
}

static void begin(struct mx_rec_turnstile *turnstile, const struct mx_turn *turn) {
    if (is_in_a_rush_of_readers(turnstile, turn)) {
        turnstile->sampled |= turnstile->tid != turn->tid;
    } else {
        advance_to(turnstile, turn, turn->now_ns);
        if (turnstile->tid != turn->tid || turnstile->count > INT32_MAX) end_streak(turnstile);
        turnstile->tid = turn->tid;
        turnstile->stack = turn->stack;
    }
    turnstile->count++;
    if (turn->mode == MX_REC_SHARED)
        mx_fetch_add(&turnstile->turns, 1, relaxed);
    else
        mx_bump(&turnstile->turns, 1);
}

void mx_turn_begins(struct mx_rec_turnstile *turnstile, const struct mx_turn *turn) {
    for (; turnstile; turnstile = mx_turnstile_after(turnstile, turn->address))
        begin(turnstile, turn);
}

static uint64_t length_of(const struct mx_rec_long_hold *hold) {
    return hold->ended_ns - hold->began_ns;
}

/* The one that gives way is the most like the next, which will take the blame in its place. */
static void forget_a_long_hold(struct mx_rec_long_hold *holds) {
    unsigned victim = 0;
    uint64_t least_difference = UINT64_MAX;
    for (unsigned i = 0; i + 1 < MX_REC_LONG_HOLDS; i++) {
        uint64_t difference = length_of(&holds[i]) - length_of(&holds[i + 1]);
        if (difference > least_difference) continue;
        least_difference = difference;
        victim = i;
    }
    memmove(&holds[victim], &holds[victim + 1], (MX_REC_LONG_HOLDS - 1 - victim) * sizeof *holds);
}

/* Any wait that an earlier, shorter hold overlaps has all of this one too. */
static void keep_long_hold(struct mx_rec_turnstile *turnstile, struct mx_rec_long_hold hold) {
    unsigned count = mx_load(&turnstile->long_hold_count, relaxed);
    if (count > MX_REC_LONG_HOLDS) count = 0;
    while (count && length_of(&turnstile->long_holds[count - 1]) <= length_of(&hold)) count--;
    if (count == MX_REC_LONG_HOLDS) {
        forget_a_long_hold(turnstile->long_holds);
        count--;
    }
    turnstile->long_holds[count] = hold;
    mx_store(&turnstile->long_hold_count, count + 1, release);
}

static void end(struct mx_rec_turnstile *turnstile, const struct mx_turn *turn) {
    bool is_shared = turn->mode == MX_REC_SHARED;
    if (!is_shared && turn->since_ns) advance_to(turnstile, turn, turn->since_ns);
    uint64_t began_ns = !is_shared       ? mx_turnstile_timed_ns(turnstile)
                        : turn->since_ns ? turn->since_ns
                                         : mx_load(&turnstile->opened_ns, relaxed);
    bool was_long = mx_excess(began_ns, turn->now_ns) >= MX_LONG_HOLD_NS;
    if (was_long)
        keep_long_hold(turnstile,
                       (struct mx_rec_long_hold){began_ns, turn->now_ns, turn->tid, turn->stack});
    mx_store(&turnstile->timed_ns, turn->now_ns, relaxed);
    mx_store(&turnstile->held,
             !is_shared ? 0
             : was_long ? HELD_SHARED_AFTER_LONG_HOLD
                        : HELD_SHARED,
             release);
}

void mx_turn_ends(struct mx_rec_turnstile *turnstile, const struct mx_turn *turn) {
    if (turnstile && turn->own_group)
        mx_contest_held(turn->own_group,
                        turn->since_ns ? turn->since_ns : mx_turnstile_timed_ns(turnstile),
                        turn->now_ns);
    for (; turnstile; turnstile = mx_turnstile_after(turnstile, turn->address))
        end(turnstile, turn);
}

/* If the lock is free, the next holder will add all of that time, so the part so far is counted. */
struct mx_rec_reading mx_turnstile_read(const struct mx_rec_turnstile *turnstile, uint64_t now_ns) {
    if (!turnstile) return (struct mx_rec_reading){0};
    uint64_t free_ns = mx_load(&turnstile->free_ns, acquire);
    bool is_free = !mx_load(&turnstile->held, acquire);
    uint64_t timed_ns = mx_load(&turnstile->timed_ns, relaxed);
    if (is_free && timed_ns >= mx_load(&turnstile->opened_ns, relaxed))
        free_ns += mx_excess(timed_ns, now_ns);
    /* Acquire, so that a tally that is read next is not older. */
    return (struct mx_rec_reading){mx_load(&turnstile->turns, acquire), free_ns};
}
