/* Linear probing, at most half full. */
#include "shim/base/map.h"

#include "shim/base/free_list.h"
#include "shim/base/system.h"

#include <string.h>

enum { GROWTH_BITS = 2, POOLS = 2, MOST_POOLED_BITS = MX_MAP_FIRST_BITS + POOLS * GROWTH_BITS };

/* Each thread has a map, and mmap stops the page faults of all the others. So the smaller tables
 * come from pools, one for each size. */
enum {
    SMALLER_BYTES = sizeof(struct mx_map_entry) << (MX_MAP_FIRST_BITS + GROWTH_BITS),
    MOST_TABLES = 1 << 18
};
static struct pool {
    struct mx_array tables;
    uint32_t count;
    struct mx_free_list given_back;
} pools[POOLS] = {
    {.tables = {SMALLER_BYTES, 2, MOST_TABLES, {0}}},
    {.tables = {SMALLER_BYTES << GROWTH_BITS, 2, MOST_TABLES, {0}}},
};

/* A map's `pooled` is its table's number times POOLS, plus which pool that is from. */
static struct mx_map_entry *take_pooled(uint32_t bits, uint32_t *pooled) {
    uint32_t which = (bits - MX_MAP_FIRST_BITS) / GROWTH_BITS - 1;
    struct pool *pool = &pools[which];
    uint32_t reused = mx_free_list_take(&pool->given_back, &pool->tables);
    if (reused) {
        *pooled = reused * POOLS + which;
        return memset(mx_array_at(&pool->tables, reused), 0, pool->tables.element_size);
    }
    uint32_t last = mx_load(&pool->count, relaxed);
    do
        if (!mx_array_extend_to(&pool->tables, last + 1)) return NULL;
    while (!mx_cas(&pool->count, &last, last + 1, relaxed, relaxed));
    *pooled = (last + 1) * POOLS + which;
    return mx_array_at(&pool->tables, last + 1);
}

static void give_back(uint32_t pooled) {
    struct pool *pool = &pools[pooled % POOLS];
    uint32_t number = pooled / POOLS;
    mx_free_list_give_back(&pool->given_back, mx_array_at(&pool->tables, number), number);
}

/* A forked child resets maps that other threads were changing, so at each step here a reset must
 * release nothing twice. */
static void use_table(struct mx_map *map, struct mx_map_entry *entries, uint32_t bits,
                      uint32_t pooled) {
    struct mx_map_entry *old = map->entries;
    uint32_t old_bits = map->bits, old_pooled = map->pooled;
    mx_store(&map->bits, MX_MAP_FIRST_BITS, relaxed);
    mx_store(&map->entries, entries, release);
    mx_store(&map->pooled, pooled, release);
    mx_store(&map->bits, bits, release);
    if (old_pooled) give_back(old_pooled);
    if (old_bits > MOST_POOLED_BITS) MX_SYSCALL(SYS_munmap, old, sizeof *old << old_bits);
}

void mx_map_reset(struct mx_map *map) {
    use_table(map, map->first_entries, MX_MAP_FIRST_BITS, 0);
    memset(map->first_entries, 0, sizeof map->first_entries);
    map->count = 0;
}

/* Where the key is, or would go. */
static uint32_t slot_of(const struct mx_map_entry *entries, uint32_t bits, uint64_t key) {
    uint32_t slot = mx_hash(key, (int)bits);
    while (entries[slot].key && entries[slot].key != key) slot = (slot + 1) % (1U << bits);
    return slot;
}

uint32_t mx_map_find(const struct mx_map *map, uint64_t key) {
    return map->entries[slot_of(map->entries, map->bits, key)].value;
}

static bool grow(struct mx_map *map) {
    uint32_t bits = map->bits + GROWTH_BITS, pooled = 0;
    const struct mx_map_entry *old = map->entries;
    struct mx_map_entry *larger = bits <= MOST_POOLED_BITS
                                      ? take_pooled(bits, &pooled)
                                      : mx_fresh_pages(NULL, sizeof *old << bits);
    if (!larger) return false;
    mx_touch_pages(larger, sizeof *old << bits);
    for (uint32_t slot = 0; slot < mx_map_slots(map); slot++)
        if (old[slot].key) larger[slot_of(larger, bits, old[slot].key)] = old[slot];
    use_table(map, larger, bits, pooled);
    return true;
}

bool mx_map_add(struct mx_map *map, uint64_t key, uint32_t value) {
    if (map->count >= mx_map_slots(map) / 2 && !grow(map)) return false;
    map->entries[slot_of(map->entries, map->bits, key)] = (struct mx_map_entry){key, value};
    map->count++;
    return true;
}

/* Later entries of the same run move up, so that no search stops short at the gap. */
void mx_map_remove(struct mx_map *map, uint64_t key) {
    uint32_t mask = mx_map_slots(map) - 1, gap = slot_of(map->entries, map->bits, key);
    if (!map->entries[gap].key) return;
    for (uint32_t slot = (gap + 1) & mask; map->entries[slot].key; slot = (slot + 1) & mask) {
        uint32_t home = mx_hash(map->entries[slot].key, (int)map->bits);
        if (((slot - home) & mask) < ((slot - gap) & mask)) continue;
        map->entries[gap] = map->entries[slot];
        gap = slot;
    }
    map->entries[gap] = (struct mx_map_entry){0};
    map->count--;
}
