#include "shim/identity/catalog.h"

/* The index maps hashes to numbers. An entry is the hash with its low bits replaced by the number,
 * and is only ever added. The index has levels, each eight times the size of the one before, which
 * are made when they are needed. An entry goes into the first level whose bucket for it has room.
 * In the last level, which entries cannot fill half of, it goes on to the following buckets. */
enum { NUMBER_MASK = MX_MAX_GROUPS - 1, BUCKET = 8, LEVELS = 4, LEVEL_BITS = 3, FIRST_BITS = 10 };
enum { LAST_LEVEL_SLOTS = 1 << (FIRST_BITS + (LEVELS - 1) * LEVEL_BITS) };
_Static_assert(LAST_LEVEL_SLOTS >= 2 * (MX_MAX_MODULES + MX_MAX_STACKS + MX_MAX_GROUPS),
               "too small");

/* A level is one of its segments. The others are never made. */
static struct mx_array slots = {sizeof(uint64_t), FIRST_BITS, 2 * LAST_LEVEL_SLOTS, {0}};

/* The index of the slot to look at after `probes` others. */
static uint32_t slot_for(uint64_t hash, uint32_t probes) {
    uint32_t level = probes / BUCKET < LEVELS ? probes / BUCKET : LEVELS - 1;
    uint32_t size = 1U << (FIRST_BITS + level * LEVEL_BITS);
    uint32_t into_level = probes - level * BUCKET;
    return size + (hash / BUCKET * BUCKET + into_level) % size;
}

static struct mx_array tables[MX_CATALOG_TABLES] = {
    [MX_MODULES] = {sizeof(struct mx_rec_module), 4, MX_MAX_MODULES, {0}},
    [MX_STACKS] = {sizeof(struct mx_rec_stack), 8, MX_MAX_STACKS, {0}},
    [MX_GROUPS] = {sizeof(struct mx_group), 8, MX_MAX_GROUPS, {0}},
};
static uint32_t counts[MX_CATALOG_TABLES];
static uint64_t refusals[MX_CATALOG_TABLES];

bool mx_catalog_start(void) {
    return mx_array_extend_to(&slots, slot_for(0, 0)) && mx_array_extend_to(&tables[MX_MODULES], 0);
}

uint32_t mx_catalog_find(uint64_t hash) {
    for (uint32_t probes = 0;; probes++) {
        uint64_t *slot = mx_array_at(&slots, slot_for(hash, probes));
        uint64_t entry = slot ? mx_load(slot, acquire) : 0; /* pairs with publishing */
        if (!entry || (entry ^ hash) <= NUMBER_MASK) return entry & NUMBER_MASK;
    }
}

uint32_t mx_catalog_publish(uint32_t number, uint64_t hash) {
    uint64_t wanted = (hash & ~(uint64_t)NUMBER_MASK) | number;
    for (uint32_t probes = 0;; probes++) {
        uint64_t *slot = mx_array_extend_to(&slots, slot_for(hash, probes)), entry = 0;
        /* Without memory the entry is valid all the same, and its like will get another number. */
        if (!slot || mx_cas(slot, &entry, wanted, acq_rel, acquire)) return number;
        if ((entry ^ hash) <= NUMBER_MASK) return entry & NUMBER_MASK;
    }
}

uint32_t mx_catalog_claim(enum mx_catalog_table table, uint32_t limit) {
    uint32_t last = mx_load(&counts[table], relaxed);
    while (last + 1 < limit && mx_array_extend_to(&tables[table], last + 1))
        if (mx_cas(&counts[table], &last, last + 1, relaxed, relaxed)) return last + 1;
    mx_fetch_add(&refusals[table], 1, relaxed);
    return 0;
}

uint32_t mx_catalog_count(enum mx_catalog_table table) { return mx_load(&counts[table], relaxed); }

uint64_t mx_catalog_refusals(enum mx_catalog_table table) {
    return mx_load(&refusals[table], relaxed);
}

struct mx_rec_module *mx_catalog_module(uint32_t number) {
    return mx_array_at(&tables[MX_MODULES], number);
}

struct mx_rec_stack *mx_catalog_stack(uint32_t number) {
    return mx_array_at(&tables[MX_STACKS], number);
}

struct mx_group *mx_catalog_group(uint32_t number) {
    return mx_array_at(&tables[MX_GROUPS], number);
}
