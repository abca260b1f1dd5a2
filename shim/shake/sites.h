/* What is known about each call stack at which a thread may pause, by its number in the catalog. */
#ifndef MX_SHIM_SHAKE_SITES_H
#define MX_SHIM_SHAKE_SITES_H

#include "shim/base/settings_shake.h"
#include "shim/identity/unwind.h"

struct mx_shake_site {
    uint32_t point;         /* its MX_SHAKE_BEFORE; 0 until it is worked out */
    uint16_t favours;       /* see budget.h */
    bool is_edge;           /* named by meet= */
    uint64_t held_until_ns; /* when a crowd that has gathered here may go on */
};

bool mx_shake_sites_start(const struct mx_shake_settings *settings);

struct mx_shake_site *mx_shake_site(uint32_t stack);

/* Whether only= lets this thread pause there. */
bool mx_shake_is_allowed(uint32_t point, uint32_t thread);

/* The stack that stands for a thread's function: that function, and then its creator's calls. */
uint32_t mx_shake_stack_of_thread(uintptr_t function, const struct mx_caller *caller);

#endif
