/* Decides, on a lock's first use, which group it belongs to and which algorithm it gets. */
#ifndef MX_SHIM_IDENTITY_GROUPS_H
#define MX_SHIM_IDENTITY_GROUPS_H

#include "shim/identity/unwind.h"

/* The group of the mutexes that the catalog has no room for. */
enum { MX_OVERFLOW_GROUP = 1 };

struct mx_newcomer {
    uintptr_t address; /* 0 for a join */
    enum mx_rec_kind kind;
    enum mx_rec_origin origin; /* MX_REC_INIT or MX_REC_FIRST_LOCK */
    uint32_t flags;            /* mx_rec_group_flags */
    bool contended;            /* so it may have the room that is kept in reserve */
    const struct mx_caller *caller;
};

/* The algorithm depends on the ID alone, so rules go on working in the overflow group. */
struct mx_membership {
    uint32_t group;
    uint32_t algo; /* its index among those of its kind */
};

bool mx_groups_start(void);

struct mx_membership mx_group_for(const struct mx_newcomer *lock);

/* The groups of locks that have no spare bits to keep one in. One that is pushed out, or that was
 * never entered, has group 0 and must join again. */
uint32_t mx_group_recall(uintptr_t address, enum mx_rec_kind kind);
void mx_group_remember(uintptr_t address, uint32_t group);
void mx_group_forget(uintptr_t address);

#endif
