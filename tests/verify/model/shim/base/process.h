/* All that cond_private.c needs of the real header. Cancellation is not modelled. */
#ifndef MX_TESTS_VERIFY_MODEL_SHIM_BASE_PROCESS_H
#define MX_TESTS_VERIFY_MODEL_SHIM_BASE_PROCESS_H

#include <pthread.h>
#include <stdint.h>

/* As in a forked child, so that a condvar's first users also race to claim it. */
static inline uint32_t mx_stamp(void) { return 1; }

#undef pthread_cleanup_push
#undef pthread_cleanup_pop
#define pthread_cleanup_push(handler, argument) (void)(handler)
#define pthread_cleanup_pop(execute) (void)0
#define pthread_setcanceltype(type, old) (void)(old)

#endif
