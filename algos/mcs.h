/* The verbs of the MCS lock, for the locks that differ from it only in who goes next. */
#ifndef MX_ALGOS_MCS_H
#define MX_ALGOS_MCS_H

#include "algos/support/queue.h"

bool mx_mcs_acquire(struct mx_lock *lock, struct mx_node *me, const struct mx_deadline *deadline);
void mx_mcs_release(struct mx_lock *lock, mx_chooser *choose);

#endif
