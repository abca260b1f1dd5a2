#include "shim/record/contests.h"

#include "shim/format/measure.h"
#include "shim/record/totals.h"

/* A thread is prompt if `time-fair` would keep the lock for it: it asks again sooner than its hold
 * had lasted, and within LONGEST_GAP_NS. An unlock's wake-up call is in the gap that is seen here.
 */
enum { LONGEST_GAP_NS = 50000, WAKE_NS = 15000 };

/* Of the thread's last contested hold. The use is only compared. */
static _Thread_local struct {
    uintptr_t use;
    uint64_t due_ns;   /* to ask again by then is prompt */
    uint64_t asked_ns; /* when its next wait began, or 0 */
} last;

static void add(struct mx_rec_use *use, uint64_t ns, bool was_prompt) {
    use->contested_ns += ns;
    if (was_prompt) use->prompt_ns += ns;
}

void mx_contest_asked(const struct mx_rec_use *use, uint64_t began_ns) {
    if (last.use == (uintptr_t)use && !last.asked_ns) last.asked_ns = began_ns;
}

void mx_contest_held(uint32_t group, uint64_t began_ns, uint64_t now_ns) {
    struct mx_rec_use *use = mx_own_use(group, MX_REC_EXCLUSIVE);
    if (!use) return;
    uint64_t ns = mx_excess(began_ns, now_ns), asked_ns = last.asked_ns ? last.asked_ns : began_ns;
    add(use, ns, last.use == (uintptr_t)use && asked_ns <= last.due_ns);
    last.use = (uintptr_t)use;
    last.due_ns = now_ns + WAKE_NS + (ns < LONGEST_GAP_NS ? ns : LONGEST_GAP_NS);
    last.asked_ns = 0;
}

void mx_contest_sampled(uint32_t group, uint64_t ns, bool was_prompt) {
    struct mx_rec_use *use = mx_own_use(group, MX_REC_EXCLUSIVE);
    if (use) add(use, ns, was_prompt);
}
