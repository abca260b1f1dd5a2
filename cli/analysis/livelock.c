/* std::scoped_lock and std::lock wait for one mutex, try the next, and start again from that one
 * if the try fails. A first-come-first-served lock refuses a trylock while anyone is queued, so
 * threads that take two in opposite orders keep sending each other back. That leaves many failed
 * trylocks and many waits on both mutexes, by the same threads. */
#include "cli/algorithms.h"
#include "cli/analysis/context.h"

/* Failed trylocks, and waits, each number at least 1/N of a mutex's turns. With 16 and with 64
 * threads in opposite orders under `ticket`, both shares were 0.75 or more. */
enum { BACKING_OFF_ONE_IN = 10, BACKING_OFF_AT_LEAST = 100 };

static bool threads_back_off(const struct mutex *mutex) {
    uint64_t least = MAX(mutex->acquisitions / BACKING_OFF_ONE_IN, BACKING_OFF_AT_LEAST);
    return algorithm_is_fifo(mutex->algo) && !mutex->catch_all && mutex->failed_trylocks >= least &&
           mutex->contended >= least;
}

void find_livelocks(struct context *context) {
    g_autoptr(GHashTable) refused_by = g_hash_table_new(NULL, NULL); /* thread -> a draft */
    for (guint i = 0; i < context->drafts->len; i++) {
        struct draft *draft = context->drafts->pdata[i];
        const struct mutex *mutex = draft->mutex;
        if (!threads_back_off(mutex)) continue;
        if (mutex->instances > 1) draft->livelocked_with = mutex;
        for (size_t j = 0; j < mutex->usage_count; j++) {
            const struct usage *usage = &mutex->usages[j];
            if (!usage->failed_trylocks) continue;
            struct draft *other = g_hash_table_lookup(refused_by, usage->thread);
            g_hash_table_insert(refused_by, (void *)usage->thread, draft);
            if (!other) continue;
            draft->livelocked_with = other->mutex;
            other->livelocked_with = mutex;
        }
    }
}
