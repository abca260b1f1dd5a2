#include "shim/base/stamp.h"

#include "algos/support/wait.h"

#define ADOPTING (UINT32_C(1) << 31)

/* An adoption that another process left half done is begun again. */
bool mx_begin_adoption_since(_Atomic uint32_t *stamp, uint32_t oldest, uint32_t mine) {
    struct mx_waiter waiter = {0};
    for (uint32_t seen; (seen = mx_load(stamp, seq_cst)) - oldest > mine - oldest;) {
        if (seen == (mine | ADOPTING))
            mx_wait(&waiter, mx_channel_at(stamp), MX_NEXT);
        else if (mx_cas(stamp, &seen, mine | ADOPTING, seq_cst, seq_cst))
            return true;
    }
    return false;
}

bool mx_begin_adoption(_Atomic uint32_t *stamp, uint32_t mine) {
    return mx_begin_adoption_since(stamp, mine, mine);
}

void mx_end_adoption(_Atomic uint32_t *stamp, uint32_t mine) {
    mx_store(stamp, mine, seq_cst);
    mx_wake(mx_channel_at(stamp));
}

/* The stamp changes before the state does, so if it is still `seen` the caller's look was true. */
bool mx_adopt_as_it_is(_Atomic uint32_t *stamp, uint32_t seen, uint32_t mine) {
    return !(seen & ADOPTING) && mx_cas(stamp, &seen, mine, seq_cst, seq_cst);
}
