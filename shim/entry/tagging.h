/* Puts a lock into its group, and so gives a mutex its algorithm (see shim/posix/tag.h). */
#ifndef MX_SHIM_ENTRY_TAGGING_H
#define MX_SHIM_ENTRY_TAGGING_H

#include "shim/identity/groups.h"
#include "shim/posix/mutex.h"

/* For a lock with no bits to spare. Unless it is being initialised, it keeps any group that it has.
 */
uint32_t mx_group_by_address(struct mx_newcomer lock);

void mx_tag_at_init(pthread_mutex_t *mutex, const struct mx_caller *caller);

uint32_t mx_group_of_untagged(pthread_mutex_t *mutex, const struct mx_caller *caller);

/* glibc writes __spins in an adaptive or an elided mutex, and __count only in a recursive one.
 * There the seal shares its word with the stamp, which is of this run too once it is set. */
static inline _Atomic uint32_t *mx_seal_of(pthread_mutex_t *mutex) {
    bool is_recursive =
        (mx_load(&mutex->__data.__kind, relaxed) & MX_KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE;
    return is_recursive ? mx_stamp_of(mutex) : (_Atomic uint32_t *)&mutex->__data.__count;
}

/* 0 if the mutex has been destroyed. */
static inline uint32_t mx_group_of(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    bool is_sealed =
        mx_is_of_this_run(mx_load(mx_seal_of(mutex), acquire)); /* pairs with sealing */
    uint32_t kind = mx_load(&mutex->__data.__kind, acquire);    /* pairs with tagging */
    bool is_tagged = is_sealed && !(kind & MX_KIND_GLIBC) && mx_tag_algo(kind);
    return mx_likely(is_tagged) ? mx_tag_group(kind) : mx_group_of_untagged(mutex, caller);
}

/* For a mutex in the overflow group that a thread has to wait for. Returns its group from now on.
 */
uint32_t mx_regroup_contended(pthread_mutex_t *mutex, const struct mx_caller *caller);

#endif
