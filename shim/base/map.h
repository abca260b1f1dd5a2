/* A hash table from nonzero keys to nonzero numbers, for one thread at a time. */
#ifndef MX_SHIM_BASE_MAP_H
#define MX_SHIM_BASE_MAP_H

#include <stdbool.h>
#include <stdint.h>

enum { MX_MAP_FIRST_BITS = 6 };

struct mx_map_entry {
    uint64_t key; /* 0: unused */
    uint32_t value;
};

struct mx_map {
    struct mx_map_entry *entries; /* 1 << bits of them */
    uint32_t bits, count;
    uint32_t pooled; /* which table of the pools it has, or 0 */
    struct mx_map_entry first_entries[1 << MX_MAP_FIRST_BITS];
};

/* Empties a map, which may also be all zero. */
void mx_map_reset(struct mx_map *map);

/* 0 if the key is absent. */
uint32_t mx_map_find(const struct mx_map *map, uint64_t key);

/* The key must be absent. False if there is no memory. */
bool mx_map_add(struct mx_map *map, uint64_t key, uint32_t value);

void mx_map_remove(struct mx_map *map, uint64_t key);

static inline uint32_t mx_map_slots(const struct mx_map *map) { return UINT32_C(1) << map->bits; }

#endif
