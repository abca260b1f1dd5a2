#include "shim/entry/tagging.h"

#include "shim/base/settings.h"
#include "shim/base/stamp.h"
#include "shim/identity/catalog.h"
#include "shim/identity/modules.h"
#include "shim/record/copies.h"
#include "shim/record/order.h"

#include <string.h>

_Static_assert((int)MX_MAX_GROUPS <= MX_TAG_GROUPS && (int)MX_ALGO_COUNT < MX_TAG_ALGOS,
               "a tag holds a group and an algorithm");

enum { KEPT_BY_GLIBC = MX_REC_ROBUST | MX_REC_PRIO_INHERIT | MX_REC_PRIO_PROTECT | MX_REC_PSHARED };

uint32_t mx_group_by_address(struct mx_newcomer lock) {
    uint32_t group = lock.origin == MX_REC_INIT ? 0 : mx_group_recall(lock.address, lock.kind);
    if (group) return group;
    group = mx_group_for(&lock).group;
    mx_group_remember(lock.address, group);
    mx_count_instance(group);
    return group;
}

static uint32_t *kind_field(pthread_mutex_t *mutex) { return (uint32_t *)&mutex->__data.__kind; }

/* Wipes another run's tag, and its tally or algorithm's state. The stamp goes too, so that an
 * algorithm adopts the mutex afterwards, along with any hold. */
static void seal(pthread_mutex_t *mutex) {
    _Atomic uint32_t *word = mx_seal_of(mutex), *stamp = mx_stamp_of(mutex);
    uint32_t seen = mx_load(word, acquire), kind = mx_load(kind_field(mutex), relaxed);
    if (kind & MX_KIND_GLIBC || mx_is_of_this_run(seen)) return;
    bool is_blank =
        !(kind >> MX_TAG_ALGO_SHIFT) && mx_has_no_state(mutex) && !mx_load(stamp, relaxed);
    if (is_blank && mx_adopt_as_it_is(word, seen, mx_run_stamp)) return;
    if (!mx_begin_adoption_since(word, mx_run_stamp, mx_stamp())) return;
    mx_fetch_and(kind_field(mutex), (1U << MX_TAG_ALGO_SHIFT) - 1, relaxed);
    memset(mx_state_of(mutex), 0, MX_LOCK_BYTES);
    if (word != stamp) mx_store(stamp, 0, relaxed);
    mx_end_adoption(word, mx_run_stamp);
}

/* Of threads that race, one writes the tag and all obey it. A tag's algorithm never changes. */
static uint32_t join(pthread_mutex_t *mutex, struct mx_newcomer newcomer) {
    seal(mutex);
    uint32_t kind = mx_load(kind_field(mutex), acquire);
    newcomer.address = (uintptr_t)mutex;
    newcomer.flags = kind & KEPT_BY_GLIBC;
    if (newcomer.flags ? newcomer.origin == MX_REC_INIT : !mx_tag_algo(kind))
        mx_order_forget_earlier(newcomer.address, kind_field(mutex), kind);
    struct mx_membership chosen = mx_group_for(&newcomer);
    if (newcomer.contended && chosen.group == MX_OVERFLOW_GROUP) return chosen.group;
    if (kind & MX_KIND_GLIBC) mx_group_remember(newcomer.address, chosen.group);
    while (!(kind & MX_KIND_GLIBC)) {
        uint32_t algo = mx_tag_algo(kind), group = mx_tag_group(kind);
        if (algo && !(newcomer.contended && group == MX_OVERFLOW_GROUP)) return group;
        uint32_t tagged = kind % (1U << MX_TAG_ALGO_SHIFT) |
                          (algo ? algo : chosen.algo + 1) << MX_TAG_ALGO_SHIFT |
                          chosen.group << MX_TAG_GROUP_SHIFT;
        if (mx_cas(kind_field(mutex), &kind, tagged, acq_rel, acquire)) break;
    }
    mx_count_instance(chosen.group);
    return chosen.group;
}

void mx_tag_at_init(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    join(mutex, (struct mx_newcomer){.origin = MX_REC_INIT, .caller = caller});
}

uint32_t mx_group_of_untagged(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    uint32_t kind = mx_load(kind_field(mutex), relaxed);
    if (kind & MX_KIND_GLIBC & ~KEPT_BY_GLIBC) return 0;
    uint32_t group = kind & MX_KIND_GLIBC ? mx_group_recall((uintptr_t)mutex, MX_REC_MUTEX) : 0;
    if (group) return group;
    return join(mutex, (struct mx_newcomer){.origin = MX_REC_FIRST_LOCK, .caller = caller});
}

/* Only a static mutex can be named this late: a heap mutex's origin is forgotten. */
uint32_t mx_regroup_contended(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    if (!mx_module_at((uintptr_t)mutex).name) return MX_OVERFLOW_GROUP;
    return join(mutex, (struct mx_newcomer){
                           .origin = MX_REC_FIRST_LOCK, .contended = true, .caller = caller});
}
