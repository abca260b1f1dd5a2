/* All that cond_private.c needs of the real header. */
#ifndef MX_TESTS_VERIFY_MODEL_SHIM_BASE_PROCESS_H
#define MX_TESTS_VERIFY_MODEL_SHIM_BASE_PROCESS_H

#include <stdint.h>

/* As in a forked child, so that a condvar's first users also race to adopt it. */
static inline uint32_t mx_stamp(void) { return 1; }

#endif
