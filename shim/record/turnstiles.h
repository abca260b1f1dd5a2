/* Finds the turnstile of a lock that has waiters (see struct mx_rec_turnstile).
 *
 * Turnstiles hang in hash chains that only ever grow. A waiter counts itself into `key`, and one
 * with no waiters may be given another lock's address. Waiters that race can leave a lock with two,
 * so a holder updates all that match. Nothing here waits for another thread. */
#ifndef MX_SHIM_RECORD_TURNSTILES_H
#define MX_SHIM_RECORD_TURNSTILES_H

#include "shim/record/image.h"

enum { MX_CHAIN_BITS = 13, MX_MOST_WAITERS = (1 << MX_REC_WAITER_BITS) - 1 };

extern MX_HIDDEN struct mx_rec_turnstile *mx_chains[1 << MX_CHAIN_BITS];

/* Once for each image. */
void mx_turnstiles_start(void);

/* NULL if the lock has no waiters. Else it may have some. */
static inline struct mx_rec_turnstile *mx_chain_of(uint64_t address) {
    /* Pairs with the exchange that lengthened the chain. */
    return mx_load(&mx_chains[mx_hash(address, MX_CHAIN_BITS)], acquire);
}

/* A chain runs from higher addresses to lower, so that it ends whatever is written to the file. */
static inline struct mx_rec_turnstile *mx_next_in_chain(const struct mx_rec_turnstile *turnstile) {
    uint32_t next = mx_load(&turnstile->next, relaxed);
    if (!next) return NULL;
    struct mx_rec_turnstile *found = mx_table_at(MX_REC_TURNSTILES, next);
    return found < turnstile ? found : NULL;
}

/* The first turnstile from here on in which a thread waits for that address, or NULL. */
static inline struct mx_rec_turnstile *mx_turnstile_from(struct mx_rec_turnstile *turnstile,
                                                         uint64_t address) {
    /* Pairs with joining, which comes after the waiter has set `opened_ns`. */
    while (turnstile && mx_load(&turnstile->key, acquire) - (address << MX_REC_WAITER_BITS) - 1 >=
                            MX_MOST_WAITERS)
        turnstile = mx_next_in_chain(turnstile);
    return turnstile;
}

/* The lock's next turnstile after this one, or NULL. */
static inline struct mx_rec_turnstile *mx_turnstile_after(const struct mx_rec_turnstile *turnstile,
                                                          uint64_t address) {
    return mx_turnstile_from(mx_next_in_chain(turnstile), address);
}

static inline struct mx_rec_turnstile *mx_turnstile_of(uint64_t address) {
    return mx_turnstile_from(mx_chain_of(address), address);
}

/* NULL if there is no room. */
struct mx_rec_turnstile *mx_turnstile_join(uint64_t address, uint64_t now_ns);

static inline void mx_turnstile_leave(struct mx_rec_turnstile *turnstile) {
    /* The next lock to have it must not change what this thread has yet to read. */
    if (turnstile) mx_fetch_sub(&turnstile->key, 1, release);
}

#endif
