/* Only the time in which some thread is paused costs anything, so a hundred threads can pause
 * together for the price of one. There are two accounts. Any call may draw on the first, and busy
 * calls empty it. The second is kept for each call's first few pauses, so that one which is reached
 * late or seldom still gets its share.
 *
 * Threads update the accounts without a lock. One that loses a race overdraws by one pause. */
#include "shim/shake/budget.h"

#include "algos/support/atomics.h"

enum {
    /* An account earns one part in so many of the time that passes. */
    PARTS = 5,
    /* What it starts with, and the most that it can save up. */
    SAVINGS_NS = 60000000,
    /* The kernel's timer slack and a wake-up, by which a sleep outlasts what was asked for. */
    OVERSLEEP_NS = 100000,
    FAVOURS = 4,
};

/* Each is the time by which the account will have earned back all that was drawn. */
static uint64_t common_ns, reserve_ns;
static uint64_t paused_until_ns;

static bool draw_on(uint64_t *account, uint64_t now_ns, uint64_t cost_ns) {
    uint64_t even_ns = mx_load(account, relaxed);
    if (even_ns > now_ns + (uint64_t)PARTS * SAVINGS_NS) return false;
    mx_store(account, (even_ns > now_ns ? even_ns : now_ns) + PARTS * cost_ns, relaxed);
    return true;
}

bool mx_shake_afford(uint64_t now_ns, uint64_t length_ns, uint16_t *favours) {
    uint64_t end_ns = now_ns + length_ns + OVERSLEEP_NS, paid_ns = mx_shake_paused_until_ns();
    if (end_ns <= paid_ns) return true;
    uint64_t cost_ns = end_ns - (paid_ns > now_ns ? paid_ns : now_ns);
    if (!draw_on(&common_ns, now_ns, cost_ns)) {
        if (mx_load(favours, relaxed) >= FAVOURS || !draw_on(&reserve_ns, now_ns, cost_ns))
            return false;
        mx_bump(favours, 1);
    }
    mx_raise(&paused_until_ns, end_ns, relaxed);
    return true;
}

uint64_t mx_shake_paused_until_ns(void) { return mx_load(&paused_until_ns, relaxed); }
