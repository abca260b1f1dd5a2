#include "shim/record/tally.h"

#include "shim/record/clock.h"
#include "shim/record/contests.h"

enum {
    PACE_MEMORY = 8, /* turns */
    LONG_RUN = 16,   /* after which a change of holder is reported at once */
    LONG_HOT_HOLD_NS = 20000,
};

_Static_assert(sizeof(struct mx_tally) == 16, "it fits where a robust mutex keeps its list");

static void update_pace(struct mx_tally *tally, uint64_t now_ns) {
    uint32_t interval = (uint32_t)now_ns - tally->began_ns;
    /* The time may be from just before the lock was taken, and so before the last turn's. */
    if (interval > UINT32_MAX - MX_PAUSE_NS) interval = 0;
    unsigned pace = ((PACE_MEMORY - 1) * tally->pace + MX_PAUSE_NS - interval) / PACE_MEMORY;
    mx_store(&tally->pace, interval < MX_PAUSE_NS ? pace : 0, relaxed);
    tally->began_ns = now_ns;
}

static void catch_up(struct mx_rec_turnstile *turnstile, const struct mx_tally *tally,
                     uint32_t turns, uint64_t address) {
    for (; turnstile; turnstile = mx_turnstile_after(turnstile, address))
        mx_turnstile_catch_up(turnstile, turns, tally->mixed);
}

static void report(struct mx_tally *tally, struct mx_turn *turn) {
    struct mx_rec_turnstile *turnstile = mx_turnstile_of(turn->address);
    catch_up(turnstile, tally, tally->turns - 1, turn->address);
    turn->untimed_hold_ns = tally->hold_ns;
    mx_turn_begins(turnstile, turn);
    if (!turnstile && !tally->collided) mx_store(&tally->pace, 0, relaxed);
    tally->mixed = tally->collided = false;
}

/* While one thread takes all the turns, the turnstile stays in its cache, and so is kept exact. */
static bool extend_streak(const struct mx_tally *tally, const struct mx_turn *turn) {
    struct mx_rec_turnstile *turnstile = mx_turnstile_of(turn->address);
    if (turnstile &&
        (turnstile->tid != turn->tid || (uint32_t)turnstile->turns != tally->turns - 1))
        return false;
    catch_up(turnstile, tally, tally->turns, turn->address);
    return true;
}

void mx_count_turn(struct mx_tally *tally, struct mx_turn *turn) {
    if (!turn->now_ns) turn->now_ns = mx_estimate_now_ns();
    if (!tally) {
        mx_turn_begins(mx_turnstile_of(turn->address), turn);
        return;
    }
    bool is_new_holder = tally->holder != (uint8_t)turn->tid;
    bool ends_long_run = is_new_holder && tally->run >= LONG_RUN && !tally->mixed;
    tally->run = is_new_holder ? 0 : tally->run + (tally->run < LONG_RUN);
    tally->holder = turn->tid;
    mx_bump(&tally->turns, 1);
    update_pace(tally, turn->now_ns);
    if (mx_is_hot(tally) && tally->turns % MX_TURNS_PER_REPORT && !ends_long_run) {
        tally->mixed |= is_new_holder;
        if (tally->mixed || extend_streak(tally, turn)) return;
    }
    report(tally, turn);
}

void mx_end_hot_turn(struct mx_tally *tally, struct mx_turn *turn, bool collided) {
    if (!mx_is_worth_timing(tally, collided)) return;
    if (!turn->now_ns) turn->now_ns = mx_estimate_now_ns();
    uint32_t held_ns = (uint32_t)turn->now_ns - tally->began_ns;
    if (held_ns > UINT32_MAX - MX_PAUSE_NS) held_ns = 0;
    tally->collided |= collided;
    if (held_ns < LONG_HOT_HOLD_NS) {
        if (!mx_is_worth_timing(tally, false)) return;
        tally->hold_ns = held_ns;
        if (turn->own_group)
            mx_contest_sampled(turn->own_group, (uint64_t)held_ns * MX_TURNS_PER_REPORT,
                               tally->run);
        return;
    }
    struct mx_rec_turnstile *turnstile = mx_turnstile_of(turn->address);
    if (!turnstile) return;
    catch_up(turnstile, tally, tally->turns, turn->address);
    /* The hold may be longer than 32 bits can say. But it began soon after the last report, or else
     * before the first waiter came. */
    uint64_t timed_ns = mx_turnstile_timed_ns(turnstile);
    uint32_t later_ns = tally->began_ns - (uint32_t)timed_ns;
    turn->since_ns = timed_ns + (later_ns <= MX_TURNS_PER_REPORT * MX_PAUSE_NS ? later_ns : 0);
    turn->untimed_hold_ns = tally->hold_ns;
    mx_turn_ends(turnstile, turn);
}

void mx_moment_of_hot_lock(struct mx_rec_moment *moment, const struct mx_tally *tally,
                           const struct mx_rec_turnstile *turnstile) {
    if (!tally || !turnstile) return;
    moment->turns = mx_turns_now(tally, mx_load(&turnstile->turns, acquire));
    if (mx_is_hot(tally))
        moment->untimed_ns =
            (moment->turns - turnstile->turns + turnstile->untimed) * tally->hold_ns;
}
