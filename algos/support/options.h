/* What the user and the model check can adjust in the algorithms. */
#ifndef MX_ALGOS_SUPPORT_OPTIONS_H
#define MX_ALGOS_SUPPORT_OPTIONS_H

#include "algos/support/atomics.h"

#include <stdint.h>

/* The model check shrinks this, so that three threads wrap a counter. */
#ifndef MX_TICKET_BITS
#define MX_TICKET_BITS 30
#endif

enum mx_wait_mode { MX_WAIT_AUTO, MX_WAIT_SPIN, MX_WAIT_YIELD, MX_WAIT_PARK };

enum { MX_MOST_BYPASS = 10000000, MX_MOST_PATIENCE_US = 1000000000, MX_MOST_SEATS = 1024 };

struct mx_options {
    uint32_t wait; /* an mx_wait_mode */
    uint32_t bypass;
    uint32_t patience_us;
    uint32_t fischer_delay_ns;
    uint32_t reader_patience_ms;
    uint32_t seats; /* the n of the n-thread algorithms; 0: it follows the crowd */
};

/* Written once, before the first lock. */
extern struct mx_options mx_options;

/* Where Fischer's lock counts the times that its timing assumption broke. */
extern _Atomic uint64_t *mx_fischer_violations;

#endif
