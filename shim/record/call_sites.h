/* Each thread remembers the stacks that it has locked from, and recognises them without a walk. The
 * caller is enrolled and busy. */
#ifndef MX_SHIM_RECORD_CALL_SITES_H
#define MX_SHIM_RECORD_CALL_SITES_H

#include "shim/record/threads.h"

/* Sites lapse when a module is unloaded, and when their memory passes to another thread. */
static inline uint64_t mx_site_stamp(void) {
    return mx_load(&mx_unwind_generation, relaxed) | mx_me.serial;
}

static inline bool mx_is_site_of(const struct mx_call_site *site, const struct mx_caller *caller) {
    return site->stamp == mx_site_stamp() &&
           mx_fingerprint_matches(&site->fingerprint, site->distances, caller);
}

static inline uint32_t mx_site_set(const struct mx_caller *caller, int bits) {
    return mx_hash(caller->pc ^ caller->sp << 12, bits);
}

/* The first place to look for a holder's site. */
static inline struct mx_call_site *mx_likely_site(const struct mx_caller *caller) {
    return mx_me.state->holder_sites[mx_site_set(caller, MX_HOLDER_SET_BITS)];
}

/* A holder's stack is short, and a waiter's is whole. */
struct mx_call_site *mx_holder_site(const struct mx_caller *caller);
uint32_t mx_waiter_stack(const struct mx_caller *caller);

#endif
