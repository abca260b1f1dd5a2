#include "shim/record/turns.h"

#include "shim/format/measure.h"
#include "shim/record/clock.h"

#include <string.h>

enum {
    BRIEF_NS = 1000,
    BRIEF_PACE = 128, /* a brief interval adds 1 to the pace */
    MOST_UNTIMED = 32,
    PACE_PENALTY = 16,
    PAUSE_NS = 50000, /* ends the brief pace at once */
    LONG_HOLD_NS = 5000,
    LONG_STREAK = 64,
};

static uint64_t last_timed(const struct mx_rec_turnstile *turnstile) {
    uint64_t timed_ns = mx_load(&turnstile->timed_ns, relaxed);
    uint64_t opened_ns = mx_load(&turnstile->opened_ns, relaxed);
    return timed_ns > opened_ns ? timed_ns : opened_ns;
}

/* Returns how long the lock has been in its present state, held or free. Untimed turns are taken to
 * have been brief, and count as held time. */
static uint64_t read_clock(struct mx_rec_turnstile *turnstile, struct mx_turn *turn) {
    if (!turn->now_ns) turn->now_ns = mx_estimate_now_ns();
    uint64_t elapsed = mx_excess(last_timed(turnstile), turn->now_ns);
    uint64_t rest = mx_excess((uint64_t)turnstile->untimed * BRIEF_NS, elapsed);
    unsigned pace = mx_load(&turnstile->pace, relaxed);
    if (rest < BRIEF_NS)
        pace += turnstile->untimed + 1;
    else
        pace = rest < PAUSE_NS ? mx_excess(PACE_PENALTY, pace) : 0;
    mx_store(&turnstile->pace, pace < UINT8_MAX ? pace : UINT8_MAX, relaxed);
    turnstile->untimed = 0;
    mx_store(&turnstile->timed_ns, turn->now_ns, relaxed);
    return rest;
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

static bool is_brief(const struct mx_rec_turnstile *turnstile) {
    return mx_load(&turnstile->pace, relaxed) >= BRIEF_PACE;
}

/* A new holder starts a streak of its own, unless holders too are changing fast. */
static bool may_go_untimed(const struct mx_rec_turnstile *turnstile, const struct mx_turn *turn) {
    return !turn->now_ns && is_brief(turnstile) && turnstile->untimed < MOST_UNTIMED &&
           (turnstile->tid == turn->tid || turnstile->count < MOST_UNTIMED);
}

static void begin(struct mx_rec_turnstile *turnstile, struct mx_turn *turn) {
    mx_store(&turnstile->held, true, relaxed);
    if (may_go_untimed(turnstile, turn)) {
        /* The streak in progress gets the turn, whoever takes it. */
        turnstile->untimed++;
        if (turnstile->tid != turn->tid) turnstile->sampled = true;
    } else {
        uint64_t free_ns = turnstile->free_ns + read_clock(turnstile, turn);
        mx_store(&turnstile->free_ns, free_ns, release); /* pairs with mx_turnstile_read */
        if (turnstile->tid != turn->tid || turnstile->count > INT32_MAX) end_streak(turnstile);
        turnstile->tid = turn->tid;
        turnstile->stack = turn->stack;
    }
    turnstile->count++;
    mx_bump(&turnstile->turns, 1);
}

void mx_turn_begins(struct mx_rec_turnstile *turnstile, struct mx_turn *turn) {
    for (; turnstile; turnstile = mx_turnstile_from(mx_next_in_chain(turnstile), turn->address))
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

static void end(struct mx_rec_turnstile *turnstile, struct mx_turn *turn,
                enum mx_collision collision) {
    if (turn->now_ns || collision != MX_NO_COLLISION || !is_brief(turnstile)) {
        uint64_t held_ns = read_clock(turnstile, turn);
        if (held_ns >= LONG_HOLD_NS)
            keep_long_hold(turnstile,
                           (struct mx_rec_long_hold){turn->now_ns - held_ns, turn->now_ns,
                                                     turn->tid, turn->stack});
        if (collision == MX_COLLISION_UNKNOWN) mx_store(&turnstile->pace, 0, relaxed);
    }
    mx_store(&turnstile->held, false, release);
}

void mx_turn_ends(struct mx_rec_turnstile *turnstile, struct mx_turn *turn,
                  enum mx_collision collision) {
    for (; turnstile; turnstile = mx_turnstile_from(mx_next_in_chain(turnstile), turn->address))
        end(turnstile, turn, collision);
}

/* If the lock is free, the next holder will add all of that time, so the part so far is counted. */
struct mx_rec_reading mx_turnstile_read(const struct mx_rec_turnstile *turnstile, uint64_t now_ns) {
    if (!turnstile) return (struct mx_rec_reading){0};
    uint64_t free_ns = mx_load(&turnstile->free_ns, acquire);
    bool is_free = !mx_load(&turnstile->held, acquire);
    uint64_t timed_ns = mx_load(&turnstile->timed_ns, relaxed);
    if (is_free && timed_ns >= mx_load(&turnstile->opened_ns, relaxed))
        free_ns += mx_excess(timed_ns, now_ns);
    return (struct mx_rec_reading){mx_load(&turnstile->turns, relaxed), free_ns};
}
