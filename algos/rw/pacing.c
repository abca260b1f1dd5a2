/* Tuned on `mix 8 1` of `make bench`, on two cores. Either rule alone left some runs in a convoy
 * from start to end. */
#include "algos/rw/pacing.h"

#include "algos/support/pause.h"

enum {
    /* Time for every thread on a core to have a turn. Stopping at two yields was slower. */
    LINGER_NS = 200000,
    /* In a convoy a thread hands over every few context switches. One that does so more rarely
     * keeps its core, since a yield may cost it a time slice. */
    CONVOY_GAP_NS = 500000,
};

bool mx_rw_linger(struct mx_lingerer *lingerer) {
    if (!mx_may_yield(&lingerer->waiter)) return false;
    uint64_t now = mx_now_ns();
    if (lingerer->until_ns == 0) lingerer->until_ns = now + LINGER_NS;
    return now < lingerer->until_ns && mx_pause(&lingerer->waiter, MX_NEXT);
}

void mx_rw_step_aside(void) {
    static _Thread_local uint64_t last_ns;
    if (mx_now_ns() - last_ns < CONVOY_GAP_NS) mx_step_aside();
    last_ns = mx_now_ns();
}
