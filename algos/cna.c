/* The compact NUMA-aware lock (Dice and Kogan, 2019): an MCS lock that prefers a successor on the
 * holder's NUMA node, so that the lock and the data behind it stay in one socket's caches.
 *
 * A waiter notes its NUMA node as it queues. The unlocker looks along the main queue for one on its
 * own, and moves those that it skips to a secondary queue, where no later unlocker looks at them.
 * If there is no such waiter, the secondary queue goes back in front of the main one.
 *
 * For fairness the paper also does that at random. Here it happens once the eldest waiter has been
 * passed `bypass` times. So a waiter that queued behind p others is passed at most
 * (p + 1) * bypass + p times. With one NUMA node, it is first come, first served. */
#include "algos/mcs.h"

static struct mx_node *find_local_successor(struct mx_node *eldest) {
    uint32_t here = mx_numa_node();
    struct mx_node *waiter = mx_first_in_main(eldest);
    while (waiter && waiter->numa_node != here) waiter = mx_node_after(waiter);
    return waiter;
}

static struct mx_node *choose_successor(struct mx_node *eldest) {
    bool keeps_lock_local = eldest->passes < mx_options.bypass;
    struct mx_node *local = keeps_lock_local ? find_local_successor(eldest) : NULL;
    if (local) {
        mx_set_aside_before(eldest, local);
        return local;
    }
    eldest->last_aside = NULL; /* the two queues lie end to end, so this joins them */
    return eldest;
}

static bool try_acquire(struct mx_lock *lock) { return mx_trylock_mcs(lock); }

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    return mx_mcs_acquire(lock, &(struct mx_node){.numa_node = mx_numa_node()}, deadline);
}

static void release(struct mx_lock *lock) { mx_mcs_release(lock, choose_successor); }

MX_ALGO(cna);
