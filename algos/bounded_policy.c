/* The constants were measured as those of support/pause.c were. */
#include "algos/bounded_policy.h"

#include "algos/bounded_word.h"
#include "algos/support/pause.h"

/* First delays from 0.1 to 1 us were within noise of each other, and 2 us lost 15% on long
 * sections. With no spin at all, a core sat idle and long sections lost 40%. */
static const struct mx_spin before_queueing = {4000, 500, 2000};

enum {
    SATURATED_PER_US = 5,    /* queueing at once gained 15% at 6, and lost as much at 4 */
    FEW_BYPASSES = 100,      /* far below the default limit, so time ended the barging */
    MOST_YIELDS_TO_HEAD = 3, /* enough to empty the line in db_bench */
    STREAK_DELAY_NS = 5000,  /* a few rounds of backoff */
    STREAK_LENGTH = 16,      /* reached within the first time slice of `waits 8 20 100` */
};

static _Thread_local struct mx_spin_history history;

/* This thread's run of collisions, each within STREAK_DELAY_NS of the last. */
static _Thread_local struct {
    uint64_t last_ns;
    uint32_t length;
    bool owes_yield;
} streak;

/* Entries come faster than the cache line can cross between cores, so a second barger would only
 * slow the first. */
static bool is_saturated(uint64_t word) {
    if ((word & LAPSED) || bypasses(word) <= CLOCK_STRIDE) return false;
    return bypasses(word) / SATURATED_PER_US > age_us(word);
}

bool mx_bounded_should_queue_at_once(uint64_t word) { return is_saturated(word); }

/* A lock that is seldom taken is often free, so its head needs a grant only if it is waiting for a
 * core. If each newcomer slept behind it the line would never empty, which cost db_bench a fifth of
 * its reads. So newcomers first yield, to let the head run. */
static bool head_lacks_a_core(uint64_t word) {
    return (word & GRANTED) && bypasses(word) < FEW_BYPASSES;
}

/* Threads that collide all the time and always win by spinning never form a line. Then the
 * scheduler shares out the cores, and one that loses its core just as it asks waits for several
 * time slices. So once in a while such a thread queues, and yields when it is the head. If its core
 * is wanted, a line forms behind it. */
static bool is_due_to_queue(void) {
    uint64_t now = mx_now_ns();
    streak.length = now - streak.last_ns < STREAK_DELAY_NS ? streak.length + 1 : 0;
    streak.last_ns = now;
    streak.owes_yield = streak.length % STREAK_LENGTH == STREAK_LENGTH - 1;
    return streak.owes_yield;
}

bool mx_bounded_pause_before_queueing(struct mx_waiter *barger, uint64_t word) {
    if (mx_may_yield(barger)) {
        if (head_lacks_a_core(word) && barger->yields++ < MOST_YIELDS_TO_HEAD) {
            mx_yield();
            return true;
        }
        if (barger->spun_ns == 0 && is_due_to_queue()) return false;
    }
    return mx_options.wait != MX_WAIT_PARK &&
           mx_spin_if_promising(barger, &before_queueing, &history);
}

bool mx_bounded_yield_as_head(const struct mx_waiter *head) {
    if (!streak.owes_yield || !mx_may_yield(head)) return false;
    streak.owes_yield = false;
    mx_yield();
    return true;
}

void mx_bounded_after_grant(uint64_t word) {
    if ((word & LONG_LINE) && !is_saturated(word)) mx_step_aside();
}
