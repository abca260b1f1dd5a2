#include "algos/support/racers.h"

bool mx_wait_to_race(struct mx_waiter *waiter, mx_racers *racers) {
    if (waiter->bucket == racers) {
        waiter->bucket = NULL;
        waiter->spun_ns = 0;
        if (waiter->deadline && mx_has_passed(waiter->deadline)) return false;
        if (!mx_futex_wait(racers, true, waiter->deadline)) return false;
    } else if (mx_pause(waiter, MX_RACING)) {
        return true;
    } else {
        waiter->bucket = racers;
    }
    /* Before a sleep this is for the caller, and after one for those who are still asleep. */
    mx_store(racers, true, seq_cst);
    return true;
}
