#include "shim/record/call_sites.h"

#include "shim/identity/names.h"
#include "shim/record/copies.h"

#include <string.h>

_Static_assert(MX_MAX_STACKS <= UINT16_MAX + 1, "a site holds a stack's number");

struct mx_call_site *mx_holder_site(const struct mx_caller *caller) {
    struct mx_call_site *set = mx_likely_site(caller);
    for (unsigned way = 0; way < MX_SITE_WAYS; way++)
        if (mx_is_site_of(&set[way], caller)) return &set[way];
    memmove(set + 1, set, (MX_SITE_WAYS - 1) * sizeof *set);
    set->stamp = mx_site_stamp();
    set->use_key = 0;
    set->was_hot = false;
    set->stack = mx_stack_with_fingerprint(caller, MX_TO_HOLDER, &set->fingerprint, set->distances);
    mx_copy_stack(set->stack);
    return set;
}

uint32_t mx_waiter_stack(const struct mx_caller *caller) {
    struct mx_wait_site *set = mx_me.state->waiter_sites[mx_site_set(caller, MX_WAITER_SET_BITS)];
    for (const struct mx_wait_site *site = set; site < set + MX_SITE_WAYS; site++)
        if (site->stamp == mx_site_stamp() &&
            mx_fingerprint_matches(&site->fingerprint, site->distances, caller))
            return site->stack;
    memmove(set + 1, set, (MX_SITE_WAYS - 1) * sizeof *set);
    set->stamp = mx_site_stamp();
    set->stack =
        mx_stack_with_fingerprint(caller, MX_WHOLE_STACK, &set->fingerprint, set->distances);
    mx_copy_stack(set->stack);
    return set->stack;
}
