/* A thread's contested time: how long it held a lock while others waited for it. Only those holds
 * are timed anyway, so an uncontended call pays nothing for this. */
#ifndef MX_SHIM_RECORD_CONTESTS_H
#define MX_SHIM_RECORD_CONTESTS_H

#include "shim/format/records.h"

#include <stdbool.h>

/* The thread is enrolled and busy in all of these. */

/* A wait of its own has ended. */
void mx_contest_asked(const struct mx_rec_use *use, uint64_t began_ns);

/* It is unlocking, and others have waited since `began_ns`. */
void mx_contest_held(uint32_t group, uint64_t began_ns, uint64_t now_ns);

/* For a hot lock, where one timed hold stands for many. */
void mx_contest_sampled(uint32_t group, uint64_t ns, bool was_prompt);

#endif
