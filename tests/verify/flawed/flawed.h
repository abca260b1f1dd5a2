/* For the locks of the lectures: two threads, numbered 0 and 1, that spin while they wait. They
 * are built only into the model checker. */
#ifndef MX_TESTS_VERIFY_FLAWED_FLAWED_H
#define MX_TESTS_VERIFY_FLAWED_FLAWED_H

#include "algos/support/algo.h"
#include "tests/verify/model/model.h"

#define get(reg) mx_load(&lock->reg, seq_cst)
#define set(reg, value) mx_store(&lock->reg, value, seq_cst)

#define wait_while(condition) \
    while (model_look(), (condition)) model_spin()

/* Both take the lock and the caller's number. `enter` also takes the other thread's. */
#define TWO_THREAD_LOCK(id, enter, leave)                                                  \
    static bool id##_lock(struct mx_lock *lock, const struct mx_deadline *deadline) {      \
        (void)deadline;                                                                    \
        enter((void *)lock, model_thread(), 1 - model_thread());                           \
        return true;                                                                       \
    }                                                                                      \
    static void id##_unlock(struct mx_lock *lock) { leave((void *)lock, model_thread()); } \
    const struct mx_algo mx_algo_##id = {.lock = id##_lock, .unlock = id##_unlock}

#endif
