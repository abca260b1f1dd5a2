/* Times a call that blocks, on any kind of lock, however it is left. */
#ifndef MX_SHIM_ENTRY_BLOCKING_H
#define MX_SHIM_ENTRY_BLOCKING_H

#include "shim/record/waits.h"

struct mx_blocking {
    struct mx_lock_call *call;
    const struct mx_deadline *deadline; /* NULL: none */
    /* Makes the real call, and returns 0 or an error number. */
    int (*block)(const struct mx_blocking *);
    /* Optional. The thread that the lock itself names as its holder, or 0. */
    uint32_t (*owner)(uint64_t address);
    void *argument;       /* for `block` */
    uint32_t mode, flags; /* for mx_wait_begin */
    struct mx_open_wait wait;
};

int mx_block(struct mx_blocking *blocking);

#endif
