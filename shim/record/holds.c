#include "shim/record/holds.h"

#include "shim/record/threads.h"

/* The newest hold gives way, since the oldest is the likeliest to keep others waiting. */
uint32_t mx_holds_make_room(struct mx_rec_thread *self) {
    for (uint32_t position = 0; position < MX_REC_HOLDS; position++)
        if (!MX_OBSERVE(self->holds[position].address)) return position;
    mx_store_drop(MX_REC_DROP_HOLD);
    MX_SET(self->holds[MX_REC_HOLDS - 1].address, 0);
    return MX_REC_HOLDS - 1;
}

struct mx_rec_hold *mx_hold_find_anywhere(uint64_t address, uint32_t tid, uint32_t *holder) {
    for (uint32_t number = MX_REC_FOLDED_THREAD + 1; number < mx_thread_limit(); number++) {
        struct mx_rec_thread *thread = &mx_recording.threads[number];
        *holder = MX_GET(thread->tid);
        struct mx_rec_hold *hold = !tid || tid == *holder ? mx_hold_find(thread, address) : NULL;
        if (hold) return hold;
    }
    return NULL;
}
