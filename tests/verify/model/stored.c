/* A lock that is sealed, tagged and adopted through one word, in the steps that an rwlock or a
 * recursive mutex takes. shim/base/stamp.c is the real one. */
#include "algos/support/wait.h"
#include "shim/base/stamp.h"
#include "tests/verify/model/model.h"

enum { RUN = 100, MINE = RUN + 2, PARENT = RUN + 1, OTHER_RUN = 50, OWN_TAG = 1, RUBBISH = 7 };

struct stored {
    _Atomic uint32_t stamp, tag;
    _Atomic uint32_t users;    /* stands for the algorithm's state, and only ever grows */
    _Atomic uint32_t finished; /* the checker's own count of the users */
};

_Static_assert(sizeof(struct stored) == MODEL_STORED_BYTES, "the checker allocates it");

void model_store_lock(void *address, bool tagged, bool used, bool half_adopted) {
    struct stored *lock = address;
    mx_store(&lock->stamp, half_adopted ? PARENT : used ? OTHER_RUN : 0, relaxed);
    if (half_adopted) mx_begin_adoption(&lock->stamp, RUN);
    mx_store(&lock->tag, tagged ? RUBBISH : 0, relaxed);
    mx_store(&lock->users, used ? RUBBISH : 0, relaxed);
}

static void seal(struct stored *lock) {
    uint32_t seen = mx_load(&lock->stamp, acquire);
    if (seen >= RUN && seen <= MINE) return;
    if (!mx_load(&lock->tag, relaxed) && mx_adopt_as_it_is(&lock->stamp, seen, RUN)) return;
    if (!mx_begin_adoption_since(&lock->stamp, RUN, MINE)) return;
    mx_store(&lock->tag, 0, relaxed);
    mx_end_adoption(&lock->stamp, RUN);
}

static void adopt(struct stored *lock) {
    uint32_t seen = mx_load(&lock->stamp, acquire);
    if (seen == MINE) return;
    if (!mx_load(&lock->users, relaxed) && mx_adopt_as_it_is(&lock->stamp, seen, MINE)) return;
    if (!mx_begin_adoption(&lock->stamp, MINE)) return;
    mx_store(&lock->users, 0, relaxed);
    mx_end_adoption(&lock->stamp, MINE);
}

void model_use_stored_lock(void *address) {
    struct stored *lock = address;
    seal(lock);
    uint32_t tag = 0;
    mx_cas(&lock->tag, &tag, OWN_TAG, acq_rel, acquire);
    if (tag == RUBBISH) model_die("another run's tag is obeyed");
    adopt(lock);
    uint32_t finished = mx_load(&lock->finished, acquire);
    uint32_t users = mx_fetch_add(&lock->users, 1, relaxed);
    if (users >= RUBBISH) model_die("another run's state is used");
    if (users < finished || mx_load(&lock->tag, relaxed) != OWN_TAG)
        model_die("the lock is wiped while it is in use");
    mx_fetch_add(&lock->finished, 1, release);
}
