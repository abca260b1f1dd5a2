#include "shim/record/turnstiles.h"

#include <string.h>

struct mx_rec_turnstile *mx_chains[1 << MX_CHAIN_BITS];
static bool has_chains;

void mx_turnstiles_start(void) {
    if (has_chains) memset(mx_chains, 0, sizeof mx_chains);
    has_chains = false;
}

static bool try_to_join(struct mx_rec_turnstile *turnstile, uint64_t key, bool may_take_over,
                        uint64_t now_ns) {
    uint64_t seen = mx_load(&turnstile->key, relaxed);
    for (;;) {
        uint64_t waiters = seen & MX_MOST_WAITERS;
        bool is_same_lock = seen - waiters == key;
        if (is_same_lock ? waiters == MX_MOST_WAITERS : waiters || !may_take_over) return false;
        if (!waiters) mx_store(&turnstile->opened_ns, now_ns, relaxed);
        if (mx_cas(&turnstile->key, &seen, key + waiters + 1, acq_rel, relaxed)) return true;
    }
}

/* If a later record gets in first, this one stays unused, to keep the chain in order. */
static void add_to_chain(struct mx_rec_turnstile *fresh, uint64_t address) {
    struct mx_rec_turnstile **chain = &mx_chains[mx_hash(address, MX_CHAIN_BITS)];
    struct mx_rec_turnstile *first = mx_load(chain, acquire);
    mx_store(&has_chains, true, relaxed);
    while (first < fresh) {
        fresh->next = first ? first->live : 0;
        if (mx_cas(chain, &first, fresh, acq_rel, acquire)) return;
    }
}

static struct mx_rec_turnstile *join_existing(uint64_t address, bool may_take_over,
                                              uint64_t now_ns) {
    struct mx_rec_turnstile *turnstile = mx_chain_of(address);
    while (turnstile &&
           !try_to_join(turnstile, address << MX_REC_WAITER_BITS, may_take_over, now_ns))
        turnstile = mx_next_in_chain(turnstile);
    return turnstile;
}

struct mx_rec_turnstile *mx_turnstile_join(uint64_t address, uint64_t now_ns) {
    for (;;) {
        struct mx_rec_turnstile *turnstile = join_existing(address, false, now_ns);
        if (!turnstile) turnstile = join_existing(address, true, now_ns);
        if (turnstile) return turnstile;

        uint32_t number = mx_table_take(MX_REC_TURNSTILES);
        if (!number) {
            mx_image_drop(MX_REC_DROP_TURNSTILE);
            return NULL;
        }
        turnstile = mx_table_at(MX_REC_TURNSTILES, number);
        mx_store(&turnstile->live, number, relaxed);
        add_to_chain(turnstile, address);
    }
}
