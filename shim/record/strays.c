#include "shim/record/strays.h"

#include "shim/format/measure.h"
#include "shim/record/copies.h"
#include "shim/record/threads.h"

enum { STRAYS = MX_MAX_STRAYS - 1 };
#define BEING_WRITTEN UINT64_MAX

static struct mx_rec_stray *strays;
static uint64_t lengths[STRAYS];

/* The space is claimed now, since it is needed when there is none. */
void mx_strays_start(void) {
    strays = mx_table_reserve(MX_REC_STRAYS, 1, STRAYS);
    for (unsigned i = 0; i < STRAYS; i++) lengths[i] = strays ? 0 : BEING_WRITTEN;
}

static void note_unlisted(uint64_t ns) { mx_raise(&mx_image.header->unlisted_ns, ns, relaxed); }

/* STRAYS if none is shorter. */
static unsigned claim_shorter_than(uint64_t ns) {
    for (;;) {
        unsigned shortest = STRAYS;
        uint64_t length = ns;
        for (unsigned i = 0; i < STRAYS; i++) {
            uint64_t other = mx_load(&lengths[i], relaxed);
            if (other >= length) continue;
            length = other;
            shortest = i;
        }
        /* Pairs with the store that ends mx_stray_add. */
        if (shortest == STRAYS ||
            mx_cas(&lengths[shortest], &length, BEING_WRITTEN, acquire, relaxed))
            return shortest;
    }
}

void mx_stray_add(const struct mx_rec_wait *wait, bool counted) {
    if (wait->mode == MX_REC_FOR_WORK) return;
    unsigned position = claim_shorter_than(mx_wait_ns(wait));
    if (position == STRAYS) {
        if (!counted) note_unlisted(mx_wait_ns(wait));
        return;
    }
    struct mx_rec_stray *stray = &strays[position];
    if (stray->live && !stray->counted) note_unlisted(mx_wait_ns(&stray->wait));
    mx_copy_group(wait->group);
    mx_store(&stray->live, 0, relaxed);
    mx_fence(release); /* a reader must not take a mixture for a wait */
    stray->counted = counted;
    stray->wait = *wait;
    mx_thread_read_name(stray->thread_name);
    mx_store(&stray->live, 1, release);
    mx_store(&lengths[position], mx_wait_ns(wait), release);
}
