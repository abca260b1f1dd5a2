/* A condvar's own totals, and whether it is serving as a lock. The caller is enrolled and busy.
 *
 * A lock can be built from a flag, a mutex and a condvar. A thread that it starves is woken and
 * sleeps again, time after time: a series of sleeps, all but the last in vain. An idle worker in a
 * pool can do that too. The difference is the rival: the thread that signals also gets through the
 * very lock call that the sleeper is stuck behind. Only a series with a rival is a wait for a lock.
 */
#ifndef MX_SHIM_RECORD_CONDVARS_H
#define MX_SHIM_RECORD_CONDVARS_H

#include "shim/record/record.h"

void mx_count_signal(const struct mx_lock_call *condvar, bool everyone);
void mx_count_sleep(const struct mx_lock_call *condvar, const struct mx_rec_sleep *sleep,
                    enum mx_rec_outcome outcome, uint64_t now_ns);

/* Before each sleep and after it, with the mutex held. */
void mx_series_goes_on(const struct mx_lock_call *mutex, const struct mx_lock_call *condvar,
                       uint64_t now_ns);
void mx_series_pauses(const struct mx_lock_call *mutex, const struct mx_lock_call *condvar,
                      const struct mx_rec_sleep *sleep, uint64_t now_ns);

/* For a thread that is about to wake the one with that series. */
void mx_series_check_rival(struct mx_series *series, const struct mx_rec_sleep *sleep);

#endif
