#include "shim/format/sums.h"

#include "shim/format/measure.h"

static void raise_to(uint64_t *most, uint64_t value) {
    if (value > *most) *most = value;
}

void mx_add_use(struct mx_rec_use *into, const struct mx_rec_use *from) {
    into->acquisitions += from->acquisitions;
    into->contended += from->contended;
    into->failed_trylocks += from->failed_trylocks;
    into->timeouts += from->timeouts;
    into->waits += from->waits;
    into->total_ns += from->total_ns;
    into->total_passes += from->total_passes;
    into->total_held_ns += from->total_held_ns;
    if (from->mode == MX_REC_EXCLUSIVE)
        raise_to(&into->shut_out_ns, from->shut_out_ns);
    else
        into->escapes += from->escapes;
    into->signals += from->signals; /* or the contested times, which share their place */
    into->broadcasts += from->broadcasts;
    raise_to(&into->longest_ns, from->longest_ns);
    raise_to(&into->max_passes, from->max_passes);
}

void mx_add_details(struct mx_rec_details *into, const struct mx_rec_details *from) {
    for (unsigned i = 0; i < MX_REC_BUCKETS; i++)
        mx_add_up_to_most(&into->buckets[i], from->buckets[i]);
    for (unsigned i = 0; i < MX_REC_TOTAL_PASSERS && from->passers[i].tid; i++)
        mx_passers_add(into->passers, MX_REC_TOTAL_PASSERS, from->passers[i]);
    into->flags |= from->flags;
    if (mx_wait_ns(&from->longest) >= mx_wait_ns(&into->longest)) into->longest = from->longest;
}

void mx_add_site(struct mx_rec_site *into, const struct mx_rec_site *from) {
    into->waits += from->waits;
    into->wait_ns += from->wait_ns;
    into->lock_wait_ns += from->lock_wait_ns;
    mx_add_up_to_most(&into->in_vain, from->in_vain);
    into->blamed += from->blamed;
    into->blamed_ns += from->blamed_ns;
}
