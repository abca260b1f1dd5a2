/* Start-up, fork and exit.
 *
 * Any entry point may be the first call: before constructors, inside malloc, or in a forked child
 * before any fork handler. So each begins with mx_enter, unless it goes straight to glibc, and
 * nothing is ever torn down. */
#ifndef MX_SHIM_ENTRY_LIFECYCLE_H
#define MX_SHIM_ENTRY_LIFECYCLE_H

#include "shim/base/process.h"

void mx_introduce_thread(void);

static inline void mx_enter(void) {
    if (!mx_likely(mx_has_entered())) mx_introduce_thread();
}

#endif
