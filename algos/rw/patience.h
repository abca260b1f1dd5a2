/* When a reader may pass a writer that is only waiting.
 *
 * glibc lets a reader join other readers at any time, and programs rely on it: a reader that holds
 * the lock may be waiting for one that wants it. So the door that a waiting writer shuts opens
 * again after a patience P, stays open for as long, and both times then double:
 *
 *     shut P | open P | shut 2P | open 2P | shut 4P | ...
 *
 * The writer gets in once a shut spell outlasts the readers' holds. The door stays open so that
 * readers that need each other lose a bounded share of their time, however often they lock. Were
 * just the waiting ones let through, n locks in a row would take 2^n P.
 *
 * Times are milliseconds modulo 2^32. */
#ifndef MX_ALGOS_RW_PATIENCE_H
#define MX_ALGOS_RW_PATIENCE_H

#include "algos/support/options.h"
#include "algos/support/os.h"

static inline uint32_t mx_patience_now_ms(void) { return (uint32_t)(mx_now_ns() / 1000000); }

/* How long until the door opens, if it was first shut at `since`. Zero while it is open. */
static inline uint32_t mx_patience_left_ms(uint32_t since) {
    uint64_t age = mx_patience_now_ms() - since, spell = mx_options.reader_patience_ms;
    for (; spell > 0 && age >= 2 * spell; spell *= 2) age -= 2 * spell;
    return age < spell ? (uint32_t)(spell - age) : 0;
}

/* Whether the first patience is over. */
static inline bool mx_patience_has_run_out(uint32_t since) {
    return mx_patience_now_ms() - since >= mx_options.reader_patience_ms;
}

#endif
