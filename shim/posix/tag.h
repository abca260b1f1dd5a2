/* While recording or applying rules, a mutex's first use writes its algorithm and its group into
 * bits of __kind that glibc ignores. They stay until it is initialised or zeroed again, so its
 * algorithm cannot change while it is in use. Mutexes that glibc keeps are never tagged: another
 * process may share them, or glibc may need the bits.
 *
 * A tag means nothing to another run, which may find it in a file. So a lock is sealed before it is
 * tagged: whatever another run left is wiped, and a word of the lock is set to mx_run_stamp. */
#ifndef MX_SHIM_POSIX_TAG_H
#define MX_SHIM_POSIX_TAG_H

#include <stdint.h>

enum {
    MX_TAG_ALGO_SHIFT = 10,
    MX_TAG_ALGOS = 32,
    MX_TAG_GROUP_SHIFT = 15,
    MX_TAG_GROUPS = 1 << 17,
};

/* 0 if there is no tag, else one more than the mx_algo_index. */
static inline uint32_t mx_tag_algo(uint32_t kind) {
    return (kind >> MX_TAG_ALGO_SHIFT) % MX_TAG_ALGOS;
}

static inline uint32_t mx_tag_group(uint32_t kind) {
    return (kind >> MX_TAG_GROUP_SHIFT) % MX_TAG_GROUPS;
}

#endif
