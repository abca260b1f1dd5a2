/* Where the shim ends and glibc begins: code that calls glibc's own functions. */
#include <dlfcn.h>

#include "tests/shim/kit/scenario.h"

static struct mailbox mailbox;
static pthread_mutex_t *const mutex = &mailbox.mutex;

static int call_glibc(const char *name, void *object) {
    int (*function)(void *) = dlsym(dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD), name);
    CHECK(function);
    return function(object);
}

/* Twice, to show that the warning comes once. */
PROCEDURE(try_a_mutex_that_glibc_holds) {
    OK(lock_and_unlock(mutex));
    for (int i = 0; i < 2; i++) {
        pthread_mutex_t other = PTHREAD_MUTEX_INITIALIZER;
        OK(call_glibc("pthread_mutex_lock", &other));
        if (pthread_mutex_trylock(&other) == 0) OK(pthread_mutex_unlock(&other));
    }
}

PROCEDURE(unlock_a_mutex_that_glibc_locked) {
    OK(call_glibc("pthread_mutex_lock", mutex));
    OK(pthread_mutex_unlock(mutex));
    OK(exercise(mutex));
}

/* glibc's own signal reaches the waiter only if the condvar is still glibc's. */
static void wake_through_glibc(void) {
    struct task *waiter = task_start_blocked(take_token, &mailbox);
    hold_with_waiters(&mailbox, 1);
    mailbox.tokens++;
    OK(call_glibc("pthread_cond_signal", &mailbox.cond));
    OK(pthread_mutex_unlock(mutex));
    OK(task_join(waiter));
}

PROCEDURE(keep_the_condvar_of_an_ordinary_mutex) { wake_through_glibc(); }

SCENARIO(the_condvar_of_a_mutex_that_stays_glibcs_stays_glibcs) {
    OK(lock_and_unlock(mutex));
    FOR_EACH_KIND(kind, glibc_only_kinds) {
        make_mutex(mutex, kind);
        make_cond(&mailbox.cond, CLOCK_REALTIME, false);
        wake_through_glibc();
    }
}
