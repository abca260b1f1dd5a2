#include "shim/record/shutouts.h"

#include "shim/format/measure.h"
#include "shim/identity/catalog.h"
#include "shim/record/clock.h"

/* A thread that tries only a few times, or now and then, has other things to do. */
enum { LEAST_TRIES = 8, TRIES_IN_A_TIMEOUT = 4, LONGEST_PAUSE_NS = 100000000 };

static _Thread_local struct {
    uint64_t address;
    uint64_t acquisitions; /* of its use, which show whether it has got in since */
    uint64_t began_ns, ended_ns, tries;
} run;

void mx_note_failure(struct mx_rec_use *use, uint64_t address, const struct mx_rec_wait *wait) {
    const struct mx_group *group = mx_catalog_group(use->group);
    if (!group || group->description.kind != MX_REC_RWLOCK || use->mode != MX_REC_EXCLUSIVE) return;
    uint64_t ended_ns = wait ? wait->ended_ns : mx_now_ns();
    uint64_t began_ns = wait ? wait->began_ns : ended_ns;
    if (run.address != address || run.acquisitions != use->acquisitions ||
        mx_excess(run.ended_ns, began_ns) > LONGEST_PAUSE_NS) {
        run.address = address;
        run.acquisitions = use->acquisitions;
        run.began_ns = began_ns;
        run.tries = 0;
    }
    run.ended_ns = ended_ns;
    run.tries += wait ? TRIES_IN_A_TIMEOUT : 1;
    uint64_t ns = mx_excess(run.began_ns, ended_ns);
    if (run.tries >= LEAST_TRIES && ns > use->shut_out_ns) use->shut_out_ns = ns;
}
