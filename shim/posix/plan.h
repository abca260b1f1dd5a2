/* What start-up decided. */
#ifndef MX_SHIM_POSIX_PLAN_H
#define MX_SHIM_POSIX_PLAN_H

#include "algos/support/algo.h"
#include "shim/base/system.h"
#include "shim/posix/tag.h"

struct mx_plan {
    bool own_condvars; /* some algorithm is in use, so the shim may have to take a condvar over */
    bool observing;    /* recording or applying rules, so each mutex is tagged at its first use */
    const struct mx_algo *algo_by_tag[MX_TAG_ALGOS]; /* NULL: glibc keeps the mutex */
};

extern MX_HIDDEN struct mx_plan mx_plan;

#endif
