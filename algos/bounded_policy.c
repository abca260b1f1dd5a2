/* Sleeping and waking cost far more than a short hold, so the aim is a line that is seldom needed.
 * The constants were measured as those of support/pause.c were. */
#include "algos/bounded_policy.h"

#include "algos/support/pause.h"

/* A first delay of 0.5 us lost a tenth with two threads on short sections. With no spin at all, a
 * core sat idle and long sections lost 40%. */
static const struct mx_spin before_queueing = {4000, 100, 2000};

enum {
    /* A thread is hot if it collides twice in this time, and stays so for a while. Threads on long
     * sections fall into step and seldom collide: asking for eight made their waits ten times
     * longer. */
    HOT_WITHIN_NS = 4000000,
    HOT_FOR_NS = 100000000,

    SLICE_NS = 150000, /* at 100 us, 64 threads lost 4%; at 250 us they waited longer */
    TURNS_PER_CLOCK = 16,
    ABSENCE_WEIGHT = 8, /* in slices; a thread that only the scheduler stops runs for 20 or so */

    FIRST_LOOK_NS = 1000,
    LONGEST_LOOK_NS = 16000,
    DEFER_NS = 100000, /* at 50 us, 3% slower; each return costs a round of collisions */

    /* 64 threads beside busy processes, for 300 ms: 0.71 of glibc at 1, 0.83 at 2, 0.89 at 4. On
     * idle cores more than one only lengthens the waits. */
    YIELDS_IF_BUSY = 3,

    MISSES_BEFORE_NAPPING = 4, /* sysbench on 64 threads: 1.25 of glibc, 1.03 at 8, 0.89 without */
    NAP_STEP_US = 25,
    LONGEST_NAP_US = 200,
};

/* 0 unless the thread is hot. Then it is HOT, plus one for each of these locks that it has taken
 * since and still holds. A fork or an unlock by another thread can leave it too high, so it starts
 * afresh whenever no slice has begun for long. */
enum { HOT = 1 };
static _Thread_local uint32_t holds;

static _Thread_local struct {
    struct mx_spin_history spins;
    uint32_t turns;
    uint32_t absences; /* recent ones, weighted; one is forgotten in ABSENCE_WEIGHT slices */
    bool may_defer;
    uint64_t collided_ns, hot_until_ns;
    uint64_t slice_began_ns, seen_ns; /* seen_ns is 0 after a wait of this lock's own making */
} me;

static void note_collision(void) {
    uint64_t now = mx_now_ns();
    bool is_excused = !holds && now < me.hot_until_ns;
    if (now - me.collided_ns < HOT_WITHIN_NS && !is_excused) {
        if (!holds || now - me.slice_began_ns > HOT_FOR_NS) {
            holds = HOT;
            me.may_defer = false;
            me.slice_began_ns = now;
        }
        me.hot_until_ns = now + HOT_FOR_NS;
    }
    me.collided_ns = now;
}

/* While turns come faster than the lock's cache line crosses between cores, a second core only
 * slows the first, so this one keeps away. A crossing took from 50 to 230 ns on one machine, so
 * each look is timed. The user's limits apply here too. False if there was no such rush. */
static bool defer_to_rush(struct mx_bounded_words *words) {
    uint32_t turn = turns_of(mx_load(&words->flag, relaxed)), spent_ns = 0, passes = 0;
    uint32_t ns = FIRST_LOOK_NS;
    while (spent_ns < DEFER_NS && spent_ns / 1000 < mx_options.patience_us &&
           passes < mx_options.bypass) {
        mx_busy_wait_ns(ns);
        uint64_t began = mx_now_ns();
        uint32_t turns = turns_of(mx_load(&words->flag, relaxed)) - turn;
        uint64_t crossing_ns = mx_now_ns() - began;
        if (turns < 2 || turns > ns /* the count was reset */ || turns * crossing_ns <= ns) break;
        turn += turns;
        passes += turns;
        spent_ns += ns;
        if (ns < LONGEST_LOOK_NS) ns *= 4;
    }
    return passes > 0;
}

bool mx_bounded_linger(struct mx_rival *barger, struct mx_bounded_words *words) {
    struct mx_waiter *waiter = &barger->waiter;
    if (mx_options.wait == MX_WAIT_PARK) return false;
    if (mx_may_yield(waiter) && !barger->has_lingered) {
        barger->has_lingered = true;
        note_collision();
        if (me.may_defer && holds == HOT) {
            me.may_defer = defer_to_rush(words);
            return true;
        }
    }
    /* A head with an unclaimed grant may lack a core. If everyone slept behind it instead, the
     * process would lose its share of a busy machine, and a third of its throughput. */
    bool is_granted = mx_load(&words->head, relaxed) & GRANTED;
    if (is_granted && mx_may_yield(waiter) &&
        waiter->yields < (mx_cores_are_busy() ? YIELDS_IF_BUSY : 1)) {
        waiter->yields++;
        me.seen_ns = 0;
        mx_yield();
        return true;
    }
    if (mx_spin_if_promising(waiter, &before_queueing, &me.spins)) return true;
    me.seen_ns = 0;
    return false;
}

/* Behind a thread that relocks at once, each wake-up costs two context switches and gains nothing.
 * The naps grow slowly, so that the lock is not left idle for long when that thread is done. */
uint32_t mx_bounded_nap_us(struct mx_rival *head, struct mx_bounded_words *words) {
    uint32_t before = head->flag_seen;
    head->flag_seen = mx_load(&words->flag, relaxed);
    if (head->flag_seen == before || !mx_may_yield(&head->waiter)) return 0;
    if (++head->misses < MISSES_BEFORE_NAPPING) return 0;
    uint32_t steps = head->misses - MISSES_BEFORE_NAPPING + 1;
    return steps < LONGEST_NAP_US / NAP_STEP_US ? steps * NAP_STEP_US : LONGEST_NAP_US;
}

/* With more threads than cores, the scheduler would stop one of them for several time slices, as
 * often as not inside the lock or on its way in. So they take turns of their own, and change over
 * when they hold nothing. A thread that is often away anyway is excused from the rest of its hot
 * spell: such turns cost memcached a third of its throughput. */
__attribute__((noinline)) static void pace(void) {
    uint64_t now = mx_now_ns();
    if (now > me.hot_until_ns || me.absences > 2 * ABSENCE_WEIGHT) {
        holds = me.absences = 0;
    } else if (now - me.seen_ns > SLICE_NS) {
        if (me.seen_ns) me.absences += ABSENCE_WEIGHT;
        me.slice_began_ns = now;
    } else if (now - me.slice_began_ns > SLICE_NS) {
        if (me.absences > 0) me.absences--;
        mx_end_slice();
        me.may_defer = true;
        me.slice_began_ns = now = mx_now_ns();
    }
    me.seen_ns = now;
}

bool mx_bounded_count_hold(bool has_lock) {
    if (has_lock && __builtin_expect(holds, 0)) holds++;
    return has_lock;
}

void mx_bounded_after_unlock(void) {
    if (__builtin_expect(!holds, 1)) return;
    if (holds > HOT) holds--;
    if (holds == HOT && ++me.turns % TURNS_PER_CLOCK == 0) pace();
}
