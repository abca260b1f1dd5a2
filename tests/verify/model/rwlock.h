/* The reader-writer locks, as the checker calls them. */
#ifndef MX_TESTS_VERIFY_MODEL_RWLOCK_H
#define MX_TESTS_VERIFY_MODEL_RWLOCK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct model_rw_request {
    bool writes, only_tries, timed, rereads;
};

enum model_rw_result { MODEL_REFUSED, MODEL_ENTERED, MODEL_ESCAPED };

/* `algo` is the address of a struct mx_rw_algo. */
struct model_rwlock {
    size_t bytes;
    void (*configure)(uint32_t patience_ms);
    enum model_rw_result (*lock)(const void *algo, void *lock, struct model_rw_request);
    /* Returns whether the lock agrees about the mode. */
    bool (*unlock)(const void *algo, void *lock, bool writes);
};

extern const struct model_rwlock model_rwlock_verbs;

#endif
