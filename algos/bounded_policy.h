/* When the threads of a `bounded` lock spin, queue, nap and yield. It affects speed alone. */
#ifndef MX_ALGOS_BOUNDED_POLICY_H
#define MX_ALGOS_BOUNDED_POLICY_H

#include "algos/bounded_word.h"
#include "algos/support/wait.h"

/* A thread that has found the lock held. Start with the waiter's deadline, and the rest zero. */
struct mx_rival {
    struct mx_waiter waiter;
    bool has_lingered;
    uint32_t misses;    /* how often it has woken to find that another thread had got in */
    uint32_t flag_seen; /* when it last woke */
};

/* Passes the time before a barger's next try. False when it is time to queue instead. */
bool mx_bounded_linger(struct mx_rival *barger, struct mx_bounded_words *words);

/* For a head that has just woken: how long its next sleep should be, if no unlock is to end that
 * sleep. Otherwise 0. */
uint32_t mx_bounded_nap_us(struct mx_rival *head, struct mx_bounded_words *words);

/* Follows every attempt to enter, and returns `has_lock`. */
bool mx_bounded_count_hold(bool has_lock);

/* Follows every unlock, and may yield. */
void mx_bounded_after_unlock(void);

#endif
