/* When the threads of a `bounded` lock spin, queue and yield. It affects speed alone. */
#ifndef MX_ALGOS_BOUNDED_POLICY_H
#define MX_ALGOS_BOUNDED_POLICY_H

#include "algos/support/wait.h"

/* If every barger slept at a grant, cores would idle: 5% slower, and 35% beside busy processes. If
 * the granter always yielded instead, the line would empty, and the scheduler decide the waits:
 * four times longer. So it yields only to a line this long. */
enum { MX_BOUNDED_LONG_LINE = 3 };

/* Each `word` is the lock's, as the caller last saw it. */

bool mx_bounded_should_queue_at_once(uint64_t word);

/* Spins or yields once between a barger's tries. False when it is time to queue. */
bool mx_bounded_pause_before_queueing(struct mx_waiter *barger, uint64_t word);

/* For the head, before it waits. True if it has yielded, and should look again. */
bool mx_bounded_yield_as_head(const struct mx_waiter *head);

void mx_bounded_after_grant(uint64_t word);

#endif
