/* What start-up decided. */
#ifndef MX_SHIM_POSIX_PLAN_H
#define MX_SHIM_POSIX_PLAN_H

#include "algos/support/algo.h"
#include "shim/base/system.h"
#include "shim/posix/tag.h"

enum { MX_RW_TAG_ALGOS = 8 };

struct mx_plan {
    bool own_condvars; /* some algorithm is in use, so the shim may have to take a condvar over */
    bool observing;    /* recording or applying rules, so each mutex is tagged at its first use */
    const struct mx_algo *algo_by_tag[MX_TAG_ALGOS]; /* NULL: glibc keeps the mutex */

    const struct mx_rw_algo *rw_algo_by_tag[MX_RW_TAG_ALGOS]; /* NULL: glibc keeps the rwlock */
    bool parks_spinlocks;
};

extern MX_HIDDEN struct mx_plan mx_plan;

#endif
