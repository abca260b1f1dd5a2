#include "shim/identity/catalog.h"

/* The index maps hashes to numbers. An entry is the hash with its low bits replaced by the number.
 * Entries are only ever added, and cannot fill half of it. */
enum { INDEX_SLOTS = 4 * MX_MAX_GROUPS, NUMBER_MASK = MX_MAX_GROUPS - 1 };

static uint64_t *slots;

static struct mx_array tables[MX_CATALOG_TABLES] = {
    [MX_MODULES] = {sizeof(struct mx_rec_module), 4, MX_MAX_MODULES, {0}},
    [MX_STACKS] = {sizeof(struct mx_rec_stack), 8, MX_MAX_STACKS, {0}},
    [MX_GROUPS] = {sizeof(struct mx_group), 8, MX_MAX_GROUPS, {0}},
};
static uint32_t counts[MX_CATALOG_TABLES];
static uint64_t refusals[MX_CATALOG_TABLES];

bool mx_catalog_start(void) {
    slots = mx_fresh_pages(NULL, INDEX_SLOTS * sizeof *slots);
    return slots && mx_array_extend_to(&tables[MX_MODULES], 0);
}

uint32_t mx_catalog_find(uint64_t hash) {
    for (uint64_t slot = hash;; slot++) {
        uint64_t entry = mx_load(&slots[slot % INDEX_SLOTS], acquire); /* pairs with publishing */
        if (!entry || (entry ^ hash) <= NUMBER_MASK) return entry & NUMBER_MASK;
    }
}

uint32_t mx_catalog_publish(uint32_t number, uint64_t hash) {
    uint64_t wanted = (hash & ~(uint64_t)NUMBER_MASK) | number;
    for (uint64_t slot = hash;; slot++) {
        uint64_t entry = 0;
        if (mx_cas(&slots[slot % INDEX_SLOTS], &entry, wanted, acq_rel, acquire)) return number;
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
