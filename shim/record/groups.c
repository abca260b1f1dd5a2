#include "shim/record/groups.h"

#include "shim/record/modules.h"
#include "shim/record/names.h"
#include "shim/record/rules.h"
#include "shim/record/store.h"

#include <string.h>

_Static_assert((int)MX_MAX_GROUPS <= MX_TAG_GROUPS && (int)MX_ALGO_COUNT < MX_TAG_ALGOS,
               "a tag holds a group and an algorithm");

enum {
    KEPT_BY_GLIBC = MX_REC_ROBUST | MX_REC_PRIO_INHERIT | MX_REC_PRIO_PROTECT | MX_REC_PSHARED,
    /* A large static array must not use up the table. */
    QUIET_STATIC_GROUPS = MX_MAX_GROUPS / 4 * 3,
    UNTAGGED_SET_BITS = 12,
    UNTAGGED_WAYS = 4,
};

struct membership {
    uint32_t group, algo;
};

static struct {
    uint8_t algo_of[MX_MAX_GROUPS];
    /* For mutexes that cannot be tagged: address * MX_MAX_GROUPS + group. One that is pushed out
     * joins a group again, as if at its first lock. */
    uint64_t untagged[1 << UNTAGGED_SET_BITS][UNTAGGED_WAYS];
} * known;

bool mx_groups_start(void) {
    known = mx_fresh_pages(NULL, sizeof *known);
    return known != NULL;
}

static void name_heap_group(struct mx_rec_group *draft, const struct mx_frames *frames) {
    mx_write_heap_id(draft->id, frames->places, frames->depth);
    for (uint32_t i = 0; i < frames->depth; i++)
        if (!mx_rec_place_module(frames->places[i]) && mx_modules_are_full())
            mx_rules_note_unnamed();
}

/* The algorithm depends on the ID alone, so rules go on working when the table is full. */
static struct membership create(struct mx_rec_group *draft, const struct mx_caller *caller,
                                uint64_t hash, uint32_t limit) {
    uint32_t algo = draft->flags ? MX_INDEX_glibc : mx_rules_choose(draft->id);

    uint32_t number = mx_catalog_claim(MX_REC_GROUPS, limit);
    if (!number) return (struct membership){0, algo};
    struct mx_text algo_name = mx_text_in(draft->algo, sizeof draft->algo);
    mx_text_add(&algo_name, mx_algo_names[algo]);
    draft->stack = mx_whole_stack(caller);
    mx_catalog->groups[number] = *draft;
    known->algo_of[number] = algo;
    return (struct membership){mx_catalog_publish(MX_REC_GROUPS, number, hash), algo};
}

static struct membership classify(pthread_mutex_t *mutex, const struct mx_caller *caller,
                                  enum mx_rec_origin origin, uint32_t static_limit) {
    struct mx_frames frames;
    mx_unwind(caller, origin == MX_REC_INIT ? MX_TO_INITIALISER : MX_TO_FIRST_LOCKER, &frames);
    uintptr_t address = (uintptr_t)mutex;
    struct mx_module module = mx_module_at(address);
    bool is_static = module.name != NULL;
    struct mx_rec_group draft = {.origin = is_static ? MX_REC_STATIC : origin,
                                 .flags = mx_load(&mutex->__data.__kind, relaxed) & KEPT_BY_GLIBC,
                                 .place = is_static ? mx_place(module.number, address) : 0};
    uint64_t hash = mx_mix(mx_mix(MX_REC_GROUPS, draft.origin << 8 | draft.flags << 16),
                           is_static ? draft.place : frames.hash);
    /* Without a module's number the place is a bare address, which another library may have had. */
    if (is_static && !module.number)
        hash = mx_mix_bytes(mx_mix(hash, module.bias), module.name, strlen(module.name));
    uint32_t number = mx_catalog_find(hash);
    if (number) return (struct membership){number, known->algo_of[number]};
    if (is_static)
        mx_write_static_id(draft.id, &module, address);
    else
        name_heap_group(&draft, &frames);
    return create(&draft, caller, hash, is_static ? static_limit : MX_MAX_GROUPS);
}

static uint32_t count_instance(uint32_t group) {
    if (group && mx_recording.is_open && mx_store_reserve(MX_REC_GROUPS, group, 1))
        MX_ADD(mx_recording.groups[group].instances, 1);
    return group;
}

static uint64_t *untagged_set(pthread_mutex_t *mutex) {
    return known->untagged[mx_hash((uintptr_t)mutex, UNTAGGED_SET_BITS)];
}

static uint64_t *find_untagged(pthread_mutex_t *mutex) {
    uint64_t *set = untagged_set(mutex);
    for (unsigned way = 0; way < UNTAGGED_WAYS; way++)
        if (MX_GET(set[way]) / MX_MAX_GROUPS == mx_rec_place_address((uintptr_t)mutex))
            return &set[way];
    return NULL;
}

static uint32_t remember_untagged(pthread_mutex_t *mutex, uint32_t group) {
    uint64_t *entry = find_untagged(mutex);
    if (!entry) {
        entry = untagged_set(mutex);
        for (unsigned way = UNTAGGED_WAYS - 1; way > 0; way--)
            MX_SET(entry[way], MX_GET(entry[way - 1]));
    }
    MX_SET(*entry, mx_rec_place_address((uintptr_t)mutex) * MX_MAX_GROUPS + group);
    return count_instance(group);
}

/* Of threads that race for the first use, one sets the tag and all obey it. */
static uint32_t join(pthread_mutex_t *mutex, struct membership chosen) {
    uint32_t tag = (chosen.algo + 1) << MX_TAG_ALGO_SHIFT | chosen.group << MX_TAG_GROUP_SHIFT;
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    if (kind & MX_KIND_GLIBC) return remember_untagged(mutex, chosen.group);
    while (!mx_tag_algo(kind))
        if (atomic_compare_exchange_weak(&mutex->__data.__kind, &kind, kind | tag))
            return count_instance(chosen.group);
    return mx_tag_group(kind);
}

uint32_t mx_group_at_init(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    return join(mutex, classify(mutex, caller, MX_REC_INIT, QUIET_STATIC_GROUPS));
}

uint32_t mx_group_of_untagged(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    if (kind & MX_KIND_GLIBC & ~KEPT_BY_GLIBC) return 0; /* destroyed, so the call will fail */
    uint64_t *entry = kind & MX_KIND_GLIBC ? find_untagged(mutex) : NULL;
    if (entry) return MX_GET(*entry) % MX_MAX_GROUPS;
    return join(mutex, classify(mutex, caller, MX_REC_FIRST_LOCK, QUIET_STATIC_GROUPS));
}

/* Only a static mutex can be named this late: a heap mutex's origin is forgotten. */
uint32_t mx_group_for_contended(pthread_mutex_t *mutex, const struct mx_caller *caller) {
    if (!mx_module_at((uintptr_t)mutex).name) return 0;
    uint32_t group = classify(mutex, caller, MX_REC_FIRST_LOCK, MX_MAX_GROUPS).group;
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    if (kind & MX_KIND_GLIBC) return remember_untagged(mutex, group);
    while (!mx_tag_group(kind))
        if (atomic_compare_exchange_weak(&mutex->__data.__kind, &kind,
                                         kind | group << MX_TAG_GROUP_SHIFT))
            return count_instance(group);
    return mx_tag_group(kind);
}
