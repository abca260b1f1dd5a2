/* The parts of mx_pause, for an algorithm that has a waiting policy of its own. */
#ifndef MX_ALGOS_SUPPORT_PAUSE_H
#define MX_ALGOS_SUPPORT_PAUSE_H

#include "algos/support/wait.h"

/* Spin for `budget_ns` in all. The delay between looks starts at `first_delay_ns` and doubles. */
struct mx_spin {
    uint32_t budget_ns, first_delay_ns, longest_delay_ns;
};

/* How one kind of spin has lately gone for one thread. Starts as zero. */
struct mx_spin_history {
    uint8_t failures; /* in a row */
    uint8_t skips;    /* waits to come that will not spin */
    bool unfinished;  /* the last spin never used up its budget, so it succeeded */
};

/* Spins for one delay. False once the budget is spent, or at once after a run of failures. */
bool mx_spin_if_promising(struct mx_waiter *waiter, const struct mx_spin *how,
                          struct mx_spin_history *history);

/* For threads that share the cores in slices of their own. Steps aside, unless the cores also run
 * other threads, which would keep them for longer. */
void mx_end_slice(void);

/* Whether yields have lately been slow, as they are beside other threads that never sleep. */
bool mx_cores_are_busy(void);

/* Whether MX_WAIT is `auto` and no deadline is at stake. */
bool mx_may_yield(const struct mx_waiter *waiter);

#endif
