#include "shim/record/overhead.h"

#include "shim/format/measure.h"
#include "shim/record/threads.h"

enum { SHORTEST_DELAY_NS = 200000, DELAYS = 1024 };

/* A ring, roughly in the order of their ends. */
static struct delay {
    uint64_t number; /* counts from 1; 0 while it is being written */
    uint64_t address, began_ns, ended_ns;
} delays[DELAYS];
static uint64_t delay_count;

static void add_delay(uint64_t address, uint64_t began_ns, uint64_t ended_ns) {
    uint64_t number = mx_fetch_add(&delay_count, 1, relaxed) + 1;
    struct delay *delay = &delays[number % DELAYS];
    mx_store(&delay->number, 0, relaxed);
    mx_fence(release); /* a reader must not take a mixture for a delay */
    mx_store(&delay->address, address, relaxed);
    mx_store(&delay->began_ns, began_ns, relaxed);
    mx_store(&delay->ended_ns, ended_ns, relaxed);
    mx_store(&delay->number, number, release);
}

static bool read_delay(uint64_t number, struct delay *copy) {
    struct delay *delay = &delays[number % DELAYS];
    if (mx_load(&delay->number, acquire) != number) return false;
    *copy = (struct delay){number, mx_load(&delay->address, relaxed),
                           mx_load(&delay->began_ns, relaxed), mx_load(&delay->ended_ns, relaxed)};
    mx_fence(acquire);
    return mx_load(&delay->number, relaxed) == number;
}

/* Every lock that this thread holds was kept from its waiters, unless it was taken afterwards. */
static void delay_own_locks(uint64_t began_ns, uint64_t ended_ns) {
    /* The record is the parent's in a forked child that has not come in yet. */
    if (mx_me.epoch != mx_load(&mx_fork_page.epoch, relaxed) || !mx_me.epoch) return;
    const struct mx_rec_thread *self = mx_me.record;
    for (uint32_t i = 0; i < self->hold_count && i < MX_REC_NEAR_HOLDS; i++) {
        const struct mx_rec_hold *hold = &self->holds[i];
        if (hold->address && hold->mode == MX_REC_EXCLUSIVE && hold->since_ns < ended_ns)
            add_delay(hold->address, hold->since_ns > began_ns ? hold->since_ns : began_ns,
                      ended_ns);
    }
}

uint64_t mx_overhead_since(uint64_t began_ns) {
    uint64_t now_ns = mx_now_ns();
    if (now_ns - began_ns >= SHORTEST_DELAY_NS) delay_own_locks(began_ns, now_ns);
    return now_ns;
}

/* Delays that overlap count once. */
static uint64_t delayed_ns(const struct mx_rec_wait *wait) {
    uint64_t total_ns = 0, until_ns = wait->ended_ns, latest = mx_load(&delay_count, relaxed);
    for (uint64_t number = latest; number > mx_excess(DELAYS, latest); number--) {
        struct delay delay;
        if (!read_delay(number, &delay)) continue;
        if (delay.ended_ns <= wait->began_ns) break;
        if (delay.address != wait->address || delay.began_ns >= until_ns) continue;
        uint64_t from_ns = delay.began_ns > wait->began_ns ? delay.began_ns : wait->began_ns;
        total_ns += mx_excess(from_ns, delay.ended_ns < until_ns ? delay.ended_ns : until_ns);
        until_ns = from_ns;
    }
    return total_ns;
}

void mx_overhead_deduct(struct mx_rec_wait *wait) {
    if (mx_wait_ns(wait) < SHORTEST_DELAY_NS || wait->mode == MX_REC_FOR_WORK) return;
    uint64_t ns = delayed_ns(wait);
    if (ns >= SHORTEST_DELAY_NS && !mx_me.owes_wait)
        delay_own_locks(wait->ended_ns - ns, wait->ended_ns);
    wait->began_ns += ns;
    wait->held_ns = mx_excess(ns, wait->held_ns);
    if (ns && wait->blame_ns > wait->held_ns) wait->blame_ns = wait->held_ns;
}
