/* Writes down what happens to a lock, which is known here as an address, a group and a mode. The
 * caller has called mx_enter, and the image is open.
 *
 * Nearly all the work is done while the lock is held or while it is being waited for. Time spent
 * between an unlock and the next lock would let a waiter in, and so hide the very starvation that
 * is being looked for. */
#ifndef MX_SHIM_RECORD_RECORD_H
#define MX_SHIM_RECORD_RECORD_H

#include "shim/record/call_sites.h"
#include "shim/record/holds.h"
#include "shim/record/tally.h"
#include "shim/record/totals.h"

struct mx_lock_call {
    uint64_t address;
    uint32_t group, mode; /* MX_REC_FOR_WORK if success leaves nothing held */
    struct mx_caller caller;
    struct mx_tally *tally; /* NULL if the lock has none */
    bool is_process_shared;
    bool is_interrupting; /* see MX_REC_INTERRUPTING */
};

/* Optional, before the lock is tried. A thread's first call from a site takes page faults and
 * system calls, which inside the critical section would send every other thread to sleep. */
void mx_record_prepare(const struct mx_lock_call *call);

/* A call got the lock without waiting; got it once more while holding it; or tried and failed. */
void mx_record_acquired(const struct mx_lock_call *call);
void mx_record_reentered(const struct mx_lock_call *call);
void mx_record_refused(const struct mx_lock_call *call);

/* A read hold was had ahead of a writer whose turn it was. */
void mx_record_escaped(const struct mx_lock_call *call);

/* For a call that has had to wait, and whose wait is to be counted later. */
void mx_record_acquired_at(const struct mx_lock_call *call, uint64_t now_ns);

/* A call has waited, with any outcome. `trace_position` is from when it began. */
void mx_record_waited(const struct mx_lock_call *call, struct mx_rec_wait *wait,
                      uint64_t trace_position);

/* Before an unlock. False, and nothing is written, unless this thread is listed as a holder.
 * `collided` says that a thread has run into the hold, and matters only with a tally. */
bool mx_record_releasing(uint64_t address, struct mx_tally *tally, bool collided);
/* Before an unlock of a hold that is another thread's, or is not listed. */
void mx_record_releasing_for(uint64_t address, struct mx_tally *tally, uint32_t owner_tid);
/* The same, for a lock that does not name its holder. */
void mx_record_releasing_for_someone(uint64_t address);

/* A thread is unlocking a lock of this group that another holds. The two functions above see to
 * this themselves if the hold is listed in this process. */
void mx_record_foreign_unlock(uint32_t group);

/* A hold has ended with no unlock: the lock was initialised again, or its holder died. */
void mx_record_forget_own(uint64_t address);
void mx_record_forget_of(uint64_t address, uint32_t tid);
void mx_record_forget_any(uint64_t address);

/* Makes the thread busy, and enrols it if need be. False if it cannot write its own records now. */
bool mx_record_begin(void);

/* Points the site at the thread's use of that group. False if there is no room for one. */
bool mx_site_turn_to(struct mx_call_site *site, uint32_t group, uint32_t mode);

/* The same, unless it points there already. */
static inline bool mx_site_finds_use(struct mx_call_site *site, uint32_t group, uint32_t mode) {
    return mx_likely(site->use_key == mx_use_key(group, mode)) ||
           mx_site_turn_to(site, group, mode);
}

/* Whether the thread may use the functions below. It need not have called mx_enter. */
static inline bool mx_may_record_fast(void) {
    return mx_has_entered() && mx_likely(mx_is_enrolled()) && mx_likely(!mx_me.calling);
}

static inline bool mx_is_power_of_two(uint64_t number) { return !(number & (number - 1)); }

/* What mx_record_acquired comes to if the thread has been here before, for a private lock.
 * It is in three steps, so that only the last need be inside the critical section. If the
 * first finds a site the thread is busy, and the caller must end that. */
static inline struct mx_call_site *mx_known_site(const struct mx_caller *caller) {
    if (!mx_likely(!mx_me.busy) || !mx_likely(mx_me.record->hold_count < MX_REC_NEAR_HOLDS))
        return NULL;
    mx_set_busy(true);
    struct mx_call_site *site = mx_likely_site(caller);
    for (unsigned way = 0; way < MX_SITE_WAYS; way++)
        if (mx_likely(mx_is_site_of(&site[way], caller))) return &site[way];
    mx_set_busy(false);
    return NULL;
}

static inline bool mx_site_counts_in(struct mx_call_site *site, uint32_t group, uint32_t mode) {
    return mx_site_finds_use(site, group, mode) &&
           mx_likely(!mx_is_power_of_two(site->use->acquisitions + 1));
}

/* The hold gets the site's stack. */
static inline void mx_record_acquired_from(const struct mx_call_site *site,
                                           struct mx_rec_hold hold) {
    hold.stack = site->stack;
    mx_hold_push(hold);
    site->use->acquisitions++;
    site->use->stack = site->stack;
}

/* The thread's newest hold, if mx_record_releasing would only have to pop it. Else NULL. */
static inline __attribute__((always_inline)) struct mx_rec_hold *
mx_quiet_hold(uint64_t address, const struct mx_tally *tally, bool collided) {
    if (!mx_likely(!mx_is_watched(address, tally)) &&
        (!mx_is_hot(tally) || mx_is_worth_timing(tally, collided)))
        return NULL;
    return mx_newest_hold(address);
}

/* With a trace: true, and it is counted, if such a hold is too brief to be traced. */
bool mx_leaves_no_trace(const struct mx_rec_hold *hold, const struct mx_tally *tally);

#endif
