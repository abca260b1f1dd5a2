/* Linear probing, at most half full. */
#include "shim/base/map.h"

#include "shim/base/system.h"

#include <string.h>

enum { GROWTH_BITS = 2 };

static void release(struct mx_map *map, struct mx_map_entry *entries, uint32_t bits) {
    if (entries && entries != map->first_entries)
        MX_SYSCALL(SYS_munmap, entries, sizeof *entries << bits);
}

void mx_map_reset(struct mx_map *map) {
    release(map, map->entries, map->bits);
    memset(map, 0, sizeof *map);
    map->entries = map->first_entries;
    map->bits = MX_MAP_FIRST_BITS;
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
    uint32_t old_bits = map->bits, bits = old_bits + GROWTH_BITS;
    struct mx_map_entry *old = map->entries, *larger = mx_fresh_pages(NULL, sizeof *old << bits);
    if (!larger) return false;
    for (uint32_t slot = 0; slot < mx_map_slots(map); slot++)
        if (old[slot].key) larger[slot_of(larger, bits, old[slot].key)] = old[slot];
    map->entries = larger;
    map->bits = bits;
    release(map, old, old_bits);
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
