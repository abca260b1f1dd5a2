/* The same calls in the same order as the shim makes: only a plain lock has a fast path. This
 * also stands in for algos/rw/pacing.c. */
#include "tests/verify/model/rwlock.h"

#include "algos/rw/pacing.h"
#include "algos/rw/queue.h"
#include "tests/verify/model/model.h"

/* The checker decides when it passes. */
static const struct mx_deadline deadline = {.at = &(const struct timespec){0}};

bool mx_rw_linger(struct mx_lingerer *lingerer) {
    (void)lingerer;
    return model_pause_before_queueing();
}

void mx_rw_step_aside(void) {}

static void configure(uint32_t patience_ms) { mx_options.reader_patience_ms = patience_ms; }

static enum model_rw_result lock(const void *algo, void *state, struct model_rw_request request) {
    enum mx_rw_mode mode = request.writes ? MX_WRITE : MX_READ;
    if (!request.only_tries && !request.timed && mx_rw_acquire_fast(state, mode))
        return MODEL_ENTERED;
    enum mx_rw_result result = mx_rw_try(state, mode, request.rereads);
    if (result == MX_RW_REFUSED && !request.only_tries)
        result = mx_rw_wait(state, algo, mode, request.timed ? &deadline : NULL);
    if (result == MX_RW_ESCAPED) return MODEL_ESCAPED;
    return result == MX_RW_ENTERED ? MODEL_ENTERED : MODEL_REFUSED;
}

static bool unlock(const void *algo, void *state, bool writes) {
    enum mx_rw_mode mode = writes ? MX_WRITE : MX_READ;
    return mx_rw_release_fast(state, mode) || mx_rw_release(state, algo) == mode;
}

const struct model_rwlock model_rwlock_verbs = {sizeof(struct mx_rw), configure, lock, unlock};
