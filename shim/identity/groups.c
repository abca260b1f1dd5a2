#include "shim/identity/groups.h"

#include "shim/base/hash.h"
#include "shim/identity/names.h"
#include "shim/identity/rules.h"

#include <string.h>

enum {
    /* A large static array must not use up the catalog. */
    QUIET_STATIC_GROUPS = MX_MAX_GROUPS / 8 * 7,
    NAMED_GROUPS = MX_MAX_GROUPS - 64, /* the rest are for each kind's overflow */
    SET_BITS = 13,
    WAYS = 4,
};

/* By a hash of the address: key_of(address) * MX_MAX_GROUPS + group, newest first. */
static uint64_t (*remembered)[WAYS];

/* 0 if there is no room. */
static uint32_t overflow_group(enum mx_rec_kind kind) {
    uint64_t hash = mx_mix(mx_mix(MX_GROUPS, MX_REC_OVERFLOW), kind);
    uint32_t number = mx_catalog_find(hash);
    if (number || !(number = mx_catalog_claim(MX_GROUPS, MX_MAX_GROUPS))) return number;
    struct mx_rec_group *overflow = &mx_catalog_group(number)->description;
    overflow->origin = MX_REC_OVERFLOW;
    overflow->kind = kind;
    mx_text_copy(overflow->id, sizeof overflow->id, "others");
    mx_text_copy(overflow->algo, sizeof overflow->algo,
                 mx_algo_name(kind, mx_rules_choose(overflow->id, kind)));
    return mx_catalog_publish(number, hash);
}

bool mx_groups_start(void) {
    remembered = mx_fresh_pages(NULL, sizeof *remembered << SET_BITS);
    return remembered && overflow_group(MX_REC_MUTEX) == MX_OVERFLOW_GROUP;
}

static void name_heap_group(struct mx_rec_group *draft, const struct mx_frames *frames) {
    mx_write_heap_id(draft->id, frames->places, frames->depth);
    for (uint32_t i = 0; i < frames->depth; i++)
        if (!mx_rec_place_module(frames->places[i]) && mx_catalog_refusals(MX_MODULES))
            mx_rules_note_unnamed();
}

static struct mx_membership create(struct mx_rec_group *draft, const struct mx_newcomer *lock,
                                   uint64_t hash) {
    uint32_t algo = draft->flags ? 0 : mx_rules_choose(draft->id, lock->kind);
    bool is_quiet = draft->origin == MX_REC_STATIC && !lock->contended;
    uint32_t number = mx_catalog_claim(MX_GROUPS, is_quiet ? QUIET_STATIC_GROUPS : NAMED_GROUPS);
    if (!number) {
        number = overflow_group(lock->kind);
        return (struct mx_membership){number ? number : MX_OVERFLOW_GROUP, algo};
    }
    mx_text_copy(draft->algo, sizeof draft->algo, mx_algo_name(lock->kind, algo));
    draft->stack = mx_stack_number(lock->caller, MX_INNER_FRAMES);
    *mx_catalog_group(number) = (struct mx_group){*draft, algo};
    return (struct mx_membership){mx_catalog_publish(number, hash), algo};
}

struct mx_membership mx_group_for(const struct mx_newcomer *lock) {
    struct mx_frames frames;
    enum mx_reach reach = lock->origin == MX_REC_INIT ? MX_TO_INITIALISER : MX_TO_FIRST_LOCKER;
    mx_unwind(lock->caller, reach, 0, &frames);
    struct mx_module module = mx_module_at(lock->address);
    bool is_static = module.name != NULL;
    struct mx_rec_group draft = {.origin = is_static ? MX_REC_STATIC : lock->origin,
                                 .flags = lock->flags,
                                 .kind = lock->kind,
                                 .place = is_static ? mx_place(&module, lock->address) : 0};
    uint64_t hash =
        mx_mix(mx_mix(MX_GROUPS, draft.kind << 4 | draft.origin << 8 | draft.flags << 16),
               is_static ? draft.place : frames.hash);
    /* Without a module's number the place is a bare address, which another library may have had. */
    if (is_static && !module.number)
        hash = mx_mix_bytes(mx_mix(hash, module.bias), module.name, strlen(module.name));
    uint32_t number = mx_catalog_find(hash);
    if (number) return (struct mx_membership){number, mx_catalog_group(number)->algo};
    if (is_static)
        mx_write_static_id(draft.id, &module, lock->address);
    else
        name_heap_group(&draft, &frames);
    return create(&draft, lock, hash);
}

/* Every kind of lock is aligned to four bytes. */
static uint64_t key_of(uintptr_t address) { return mx_rec_place_address(address) / 4; }

static uint64_t *find_remembered(uintptr_t address) {
    uint64_t *set = remembered[mx_hash(address, SET_BITS)];
    for (unsigned way = 0; way < WAYS; way++)
        if (mx_load(&set[way], relaxed) / MX_MAX_GROUPS == key_of(address)) return &set[way];
    return NULL;
}

uint32_t mx_group_recall(uintptr_t address, enum mx_rec_kind kind) {
    uint64_t *slot = find_remembered(address);
    uint64_t entry = slot ? mx_load(slot, acquire) : 0; /* pairs with mx_group_remember */
    uint32_t group = entry / MX_MAX_GROUPS == key_of(address) ? entry % MX_MAX_GROUPS : 0;
    return group && mx_catalog_group(group)->description.kind == kind ? group : 0;
}

void mx_group_forget(uintptr_t address) {
    uint64_t *slot = find_remembered(address);
    if (slot) mx_store(slot, 0, relaxed);
}

void mx_group_remember(uintptr_t address, uint32_t group) {
    uint64_t *slot = find_remembered(address);
    if (!slot) {
        slot = remembered[mx_hash(address, SET_BITS)];
        unsigned way = 0;
        while (way < WAYS - 1 && mx_load(&slot[way], relaxed)) way++;
        for (; way > 0; way--) mx_store(&slot[way], mx_load(&slot[way - 1], acquire), release);
    }
    mx_store(slot, key_of(address) * MX_MAX_GROUPS + group, release);
}
