/* Decides, on a mutex's first use, which group it belongs to and which algorithm it gets. */
#ifndef MX_SHIM_RECORD_GROUPS_H
#define MX_SHIM_RECORD_GROUPS_H

#include "shim/posix/mutex.h"
#include "shim/posix/tag.h"
#include "shim/record/unwind.h"

bool mx_groups_start(void);

/* All of these return the group, or 0 if there is no room for it. */

uint32_t mx_group_at_init(pthread_mutex_t *mutex, const struct mx_caller *caller);
uint32_t mx_group_of_untagged(pthread_mutex_t *mutex, const struct mx_caller *caller);

/* Tries again for a mutex without a group, which now has a waiter and so matters. */
uint32_t mx_group_for_contended(pthread_mutex_t *mutex, const struct mx_caller *caller);

static inline uint32_t mx_group_of(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    if (mx_likely(!(kind & MX_KIND_GLIBC) && mx_tag_algo(kind))) return mx_tag_group(kind);
    return mx_group_of_untagged(mutex, caller);
}

#endif
