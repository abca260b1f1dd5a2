#include "shim/identity/groups.h"

#include "shim/base/hash.h"
#include "shim/identity/names.h"
#include "shim/identity/rules.h"

#include <string.h>

enum {
    /* A large static array must not use up the catalog. */
    QUIET_STATIC_GROUPS = MX_MAX_GROUPS / 8 * 7,
    SET_BITS = 13,
    WAYS = 4,
};

/* By a hash of the address: key_of(address) * MX_MAX_GROUPS + group, newest first. */
static uint64_t (*remembered)[WAYS];

static void write_name(char *field, size_t size, const char *name) {
    struct mx_text text = mx_text_in(field, size);
    mx_text_add(&text, name);
}

bool mx_groups_start(void) {
    remembered = mx_fresh_pages(NULL, sizeof *remembered << SET_BITS);
    if (!remembered || mx_catalog_claim(MX_GROUPS, MX_MAX_GROUPS) != MX_OVERFLOW_GROUP)
        return false;
    struct mx_rec_group *overflow = &mx_catalog_group(MX_OVERFLOW_GROUP)->description;
    overflow->origin = MX_REC_OVERFLOW;
    write_name(overflow->id, sizeof overflow->id, "others");
    write_name(overflow->algo, sizeof overflow->algo, mx_algo_names[mx_rules_choose("others")]);
    return true;
}

static void name_heap_group(struct mx_rec_group *draft, const struct mx_frames *frames) {
    mx_write_heap_id(draft->id, frames->places, frames->depth);
    for (uint32_t i = 0; i < frames->depth; i++)
        if (!mx_rec_place_module(frames->places[i]) && mx_catalog_refusals(MX_MODULES))
            mx_rules_note_unnamed();
}

static struct mx_membership create(struct mx_rec_group *draft, const struct mx_newcomer *lock,
                                   uint64_t hash) {
    uint32_t algo = draft->flags ? MX_INDEX_glibc : mx_rules_choose(draft->id);
    bool is_quiet = draft->origin == MX_REC_STATIC && !lock->contended;
    uint32_t number = mx_catalog_claim(MX_GROUPS, is_quiet ? QUIET_STATIC_GROUPS : MX_MAX_GROUPS);
    if (!number) return (struct mx_membership){MX_OVERFLOW_GROUP, algo};
    write_name(draft->algo, sizeof draft->algo, mx_algo_names[algo]);
    draft->stack = mx_stack_number(lock->caller, MX_WHOLE_STACK);
    *mx_catalog_group(number) = (struct mx_group){*draft, algo};
    return (struct mx_membership){mx_catalog_publish(number, hash), algo};
}

struct mx_membership mx_group_for(const struct mx_newcomer *lock) {
    struct mx_frames frames;
    enum mx_reach reach = lock->origin == MX_REC_INIT ? MX_TO_INITIALISER : MX_TO_FIRST_LOCKER;
    mx_unwind(lock->caller, reach, &frames);
    struct mx_module module = mx_module_at(lock->address);
    bool is_static = module.name != NULL;
    struct mx_rec_group draft = {.origin = is_static ? MX_REC_STATIC : lock->origin,
                                 .flags = lock->flags,
                                 .place = is_static ? mx_place(module.number, lock->address) : 0};
    uint64_t hash = mx_mix(mx_mix(MX_GROUPS, draft.origin << 8 | draft.flags << 16),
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

uint32_t mx_group_recall(uintptr_t address) {
    uint64_t *slot = find_remembered(address);
    uint64_t entry = slot ? mx_load(slot, acquire) : 0; /* pairs with mx_group_remember */
    return entry / MX_MAX_GROUPS == key_of(address) ? entry % MX_MAX_GROUPS : 0;
}

void mx_group_remember(uintptr_t address, uint32_t group) {
    uint64_t *slot = find_remembered(address);
    if (!slot) {
        slot = remembered[mx_hash(address, SET_BITS)];
        for (unsigned way = WAYS - 1; way > 0; way--)
            mx_store(&slot[way], mx_load(&slot[way - 1], acquire), release);
    }
    mx_store(slot, key_of(address) * MX_MAX_GROUPS + group, release);
}
