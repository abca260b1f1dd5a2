/* The Malthusian lock (Dice, 2017, where it is called MCSCR): an MCS lock that keeps only as many
 * threads in circulation as it takes to keep the lock busy. The surplus sleeps in a passive set,
 * and so stops competing for cores and caches.
 *
 * Locking is as in MCS. The unlocker does the rest:
 *   culling         If two or more wait in the main queue, one is surplus, and becomes passive.
 *   reprovisioning  If none does, the latest to become passive goes next. Its cache is the warmest.
 *   fairness        Now and then the eldest passive thread goes next.
 *
 * The paper draws lots for the last, about once in 1000 unlocks. Here it happens once the eldest
 * has been passed `bypass` times. So a waiter that queued behind p others is passed at most
 * (p + 1) * bypass + p times. The passive set is the second queue of support/queue.h. */
#include "algos/mcs.h"

static struct mx_node *choose_successor(struct mx_node *eldest) {
    if (eldest->passes >= mx_options.bypass) return eldest; /* fairness */

    struct mx_node *first = mx_first_in_main(eldest);
    if (!first) return eldest->last_aside; /* reprovisioning */

    struct mx_node *second = mx_node_after(first);
    if (!second) return first;
    mx_set_aside_before(eldest, second); /* culling */
    return second;
}

static bool try_acquire(struct mx_lock *lock) { return mx_trylock_mcs(lock); }

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    return mx_mcs_acquire(lock, &(struct mx_node){0}, deadline);
}

static void release(struct mx_lock *lock) { mx_mcs_release(lock, choose_successor); }

MX_ALGO(malthusian);
