/* What the checker calls. It is C++, and cannot read the library's headers itself. */
#include "algos/support/algo.h"
#include "algos/support/pool.h"
#include "shim/posix/cond_private.h"
#include "tests/verify/model/model.h"
#include "tests/verify/model/rwlock.h"

/* The checker decides when it passes. */
static const struct mx_deadline deadline = {.at = &(const struct timespec){0}};

static void configure(uint32_t bypass, uint32_t patience_us) {
    mx_options.bypass = bypass;
    mx_options.patience_us = patience_us;
}

static int first_seats;

int model_first_seats(void) { return first_seats; }

static void set_seats(int seats, bool fixed) {
    first_seats = seats;
    mx_options.seats = fixed ? seats : 0;
}

static bool trylock(const void *algo, void *state) {
    return ((const struct mx_algo *)algo)->trylock(state);
}

static bool lock(const void *algo, void *state, bool timed) {
    return ((const struct mx_algo *)algo)->lock(state, timed ? &deadline : NULL);
}

static void unlock(const void *algo, void *state) { ((const struct mx_algo *)algo)->unlock(state); }

static int release_mutex(struct mx_cond_call *call) {
    (void)call;
    return model_release_mutex();
}

static int retake_mutex(struct mx_cond_call *call) {
    (void)call;
    return model_retake_mutex();
}

static bool cond_wait(void *cond, bool timed) {
    struct mx_cond_call call = {.cond = cond,
                                .deadline = timed ? &deadline : NULL,
                                .release = release_mutex,
                                .retake = retake_mutex};
    if (!mx_private_cond_may_take_over(cond)) model_die("the condvar is taken for glibc's");
    return mx_private_cond_wait(&call) == 0;
}

static void cond_wake(void *cond, bool everyone) {
    if (mx_is_private_cond(cond)) mx_private_cond_wake(cond, everyone);
}

static void cond_destroy(void *cond) {
    if (mx_is_private_cond(cond)) mx_private_cond_destroy(cond);
}

const struct model_build model_build = {
    .tickets = 1 << MX_TICKET_BITS,
    .lock_bytes = MX_LOCK_BYTES,
    .configure = configure,
    .set_seats = set_seats,
    .trylock = trylock,
    .lock = lock,
    .unlock = unlock,
    .borrow = mx_pool_borrow,
    .borrow_large = mx_pool_borrow_large,
    .give_back = mx_pool_return,
    .cond_bytes = sizeof(pthread_cond_t),
    .cond_wait = cond_wait,
    .cond_wake = cond_wake,
    .cond_destroy = cond_destroy,
    .rwlock = &model_rwlock_verbs,
    .store_lock = model_store_lock,
    .use_stored_lock = model_use_stored_lock,
};
