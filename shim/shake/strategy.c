/* No one way of pausing finds every bug, so consecutive seeds take turns at several. The odds were
 * tuned on the programs in tests/shake/programs, with `make bench PARTS=shaking`. */
#include "shim/shake/strategy.h"

#define US UINT64_C(1000)
#define MS (1000 * US)
#define SHORTEST_FREEZE (8 * MS)

/* What a choice depends on, besides the seed. */
enum scope { BY_RUN = 0, BY_THREAD = 1, BY_POINT = 2, BY_VISIT = 4, BY_ALL = 7 };

/* Keeps choices of one scope independent of each other. */
enum question { ODDS, CHOSEN, LENGTH, WHICH_VISIT, LONG_FREEZES, WAKES_EARLY, RANK, NOISE };

static uint64_t draw(const struct mx_shake_moment *at, enum question question, unsigned scope) {
    uint64_t who = scope & BY_THREAD ? at->thread + UINT64_C(1) : 0;
    uint64_t when = scope & BY_VISIT ? at->visit + UINT64_C(1) : 0;
    uint64_t where = scope & BY_POINT ? at->point : 0;
    return mx_shake_random(at->seed, where << 32 | who, when << 8 | question << 4 | scope);
}

static bool one_in(const struct mx_shake_moment *at, unsigned odds, enum question question,
                   unsigned scope) {
    return draw(at, question, scope) % odds == 0;
}

/* From `least` up, with each of so many doublings equally likely. */
static uint64_t spread(uint64_t lot, uint64_t least, unsigned doublings) {
    uint64_t from = least << lot % doublings;
    return from + (lot >> 16) % from;
}

static enum mx_shake_phase phase_of(const struct mx_shake_moment *at) {
    return at->point % MX_SHAKE_PHASES;
}

/* A pause inside a critical section mostly holds everyone up alike, so it is chosen less often. */
static unsigned odds_at(const struct mx_shake_moment *at, unsigned odds) {
    bool is_after = phase_of(at) == MX_SHAKE_AFTER;
    bool is_idle = at->call == MX_SHAKE_UNLOCK ? !is_after
                   : at->call == MX_SHAKE_LOCK
                       ? is_after
                       : at->call == MX_SHAKE_JOIN || (at->call == MX_SHAKE_CREATE && !is_after);
    return is_idle ? 4 * odds : odds;
}

static uint64_t freeze(const struct mx_shake_moment *at, unsigned scope) {
    uint64_t least = one_in(at, 5, LONG_FREEZES, BY_RUN) ? 4 * SHORTEST_FREEZE : SHORTEST_FREEZE;
    return spread(draw(at, LENGTH, scope), least, 3);
}

static uint64_t noise(const struct mx_shake_moment *at) {
    return one_in(at, odds_at(at, 8), NOISE, BY_ALL) ? spread(draw(at, LENGTH, BY_ALL), 50 * US, 3)
                                                     : 0;
}

/* Short sleeps anywhere. */
static uint64_t jitter(const struct mx_shake_moment *at) {
    unsigned odds = 2 + draw(at, ODDS, BY_RUN) % 2;
    if (!one_in(at, odds_at(at, odds), CHOSEN, BY_ALL)) return 0;
    return spread(draw(at, LENGTH, BY_ALL), 50 * US, 7);
}

/* Every thread that reaches one of a few points freezes there, so that a whole crowd can be caught
 * half way while a thread with other work runs through. */
static uint64_t freeze_points(const struct mx_shake_moment *at) {
    if (!one_in(at, odds_at(at, 4), CHOSEN, BY_POINT)) return noise(at);
    bool is_due = one_in(at, 3, ODDS, BY_RUN) ? one_in(at, 2, WHICH_VISIT, BY_POINT | BY_VISIT)
                                              : at->visit == 0;
    return is_due ? freeze(at, BY_POINT) : noise(at);
}

/* The same, but only where a thread has just let go of something or been woken, which is where
 * what it knows goes stale. Nothing else is disturbed. */
static uint64_t freeze_gaps(const struct mx_shake_moment *at) {
    bool is_gap = phase_of(at) == MX_SHAKE_AFTER &&
                  (at->call == MX_SHAKE_UNLOCK || at->call == MX_SHAKE_COND_WAIT ||
                   at->call == MX_SHAKE_SEM_POST);
    bool is_due = one_in(at, 4, ODDS, BY_RUN) ? one_in(at, 2, WHICH_VISIT, BY_POINT | BY_VISIT)
                                              : at->visit == 0;
    return is_gap && is_due && one_in(at, 2, CHOSEN, BY_POINT) ? freeze(at, BY_POINT) : 0;
}

/* One thread in three freezes now and then, and the rest run on, as in rr's chaos mode. */
static uint64_t freeze_threads(const struct mx_shake_moment *at) {
    bool is_chosen = at->thread % 3 == draw(at, CHOSEN, BY_RUN) % 3;
    if (!is_chosen || !one_in(at, odds_at(at, 3), CHOSEN, BY_ALL)) return noise(at);
    return freeze(at, BY_ALL);
}

/* After PCT (Burckhardt and others, ASPLOS 2010): each thread has a rank, and at a few points it
 * drops below all others. Nothing here can schedule, so a low rank is a long pause at each call. */
static uint64_t priorities(const struct mx_shake_moment *at) {
    static const uint64_t by_rank[] = {0, 200 * US, 1 * MS, 4 * MS};
    if (one_in(at, odds_at(at, 8), CHOSEN, BY_ALL)) return freeze(at, BY_ALL);
    bool is_step = phase_of(at) == MX_SHAKE_BEFORE && at->call != MX_SHAKE_UNLOCK &&
                   at->call != MX_SHAKE_CREATE;
    return is_step ? by_rank[draw(at, RANK, BY_THREAD) % 4] : 0;
}

/* Most threads are held at their start until all have come, and the odd ones run ahead. */
static uint64_t odd_one_out(const struct mx_shake_moment *at) {
    if (at->call != MX_SHAKE_THREAD || phase_of(at) != MX_SHAKE_BEFORE) return 0;
    return one_in(at, 4, CHOSEN, BY_THREAD) ? 0 : freeze(at, BY_POINT);
}

static const struct {
    uint64_t (*length_ns)(const struct mx_shake_moment *);
    bool gathers;
} strategies[] = {
    {jitter, false}, {freeze_gaps, true}, {priorities, false}, {freeze_points, true},
    {jitter, false}, {freeze_gaps, true}, {odd_one_out, true}, {freeze_threads, false},
};

enum { STRATEGIES = sizeof strategies / sizeof *strategies };

bool mx_shake_gathers(uint64_t seed, uint64_t length_ns) {
    return strategies[seed % STRATEGIES].gathers && length_ns >= SHORTEST_FREEZE;
}

uint64_t mx_shake_stagger_ns(const struct mx_shake_moment *at) {
    return draw(at, RANK, BY_ALL) % MX_SHAKE_LONGEST_STAGGER_NS;
}

uint64_t mx_shake_length_ns(const struct mx_shake_moment *at) {
    uint64_t lot = draw(at, LENGTH, BY_ALL);
    if (at->call == MX_SHAKE_EXIT)
        return one_in(at, 8, CHOSEN, BY_ALL) ? 0 : spread(lot, 2 * MS, 4);
    /* A spurious wake-up can make up for a lost one, so half the runs have none. */
    if (phase_of(at) == MX_SHAKE_SPURIOUS)
        return one_in(at, 2, WAKES_EARLY, BY_RUN) && one_in(at, 2, CHOSEN, BY_ALL)
                   ? spread(lot, 10 * US, 5)
                   : 0;
    uint64_t ns = strategies[at->seed % STRATEGIES].length_ns(at);
    /* So that every seed shakes every program that has a thread. */
    bool is_first_start =
        at->call == MX_SHAKE_THREAD && at->thread == 1 && phase_of(at) == MX_SHAKE_BEFORE;
    return !ns && is_first_start ? 10 * US : ns;
}

/* The other threads may only come after a later visit, so the seed says where the long waits begin.
 * Each is half as long as the one before. */
uint64_t mx_shake_patience_ns(const struct mx_shake_moment *at, uint64_t longest_ns) {
    enum { LONG_WAITS = 6 };
    uint32_t first = one_in(at, 6, ODDS, BY_RUN) ? draw(at, WHICH_VISIT, BY_POINT) % 4 : 0;
    if (at->visit < first) return 0;
    return at->visit - first < LONG_WAITS ? longest_ns >> (at->visit - first) : 0;
}
