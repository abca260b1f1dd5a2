/* What every part of the recorder uses: access to shared fields, hashing and memory. */
#ifndef MX_SHIM_RECORD_BASE_H
#define MX_SHIM_RECORD_BASE_H

#include "algos/support/os.h"
#include "shim/base/system.h"
#include "shim/record/format.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

/* The format's fields are plain integers, so that readers can copy records. These give them atomic
 * access. MX_PUBLISH pairs with MX_OBSERVE; MX_BUMP is for a field with one writer at a time. */
#define MX_GET(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define MX_SET(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELAXED)
#define MX_OBSERVE(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define MX_PUBLISH(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELEASE)
#define MX_BUMP(field, amount) MX_SET(field, MX_GET(field) + (amount))
#define MX_ADD(field, amount) __atomic_fetch_add(&(field), amount, __ATOMIC_RELAXED)
#define MX_REPLACE(field, expected, value)                                          \
    __atomic_compare_exchange_n(&(field), expected, value, false, __ATOMIC_ACQ_REL, \
                                __ATOMIC_ACQUIRE)

/* Records in each table, the unused first one included. docs/recording-format.md repeats them. */
enum {
    MX_MAX_MODULES = 256,
    MX_MAX_STACKS = 8192,
    MX_MAX_GROUPS = 4096,
    MX_MAX_THREADS = 2048,
    MX_MAX_USES = 16384,
    MX_MAX_WAITS = 2048,
    MX_MAX_SITES = 8192,
    MX_MAX_EVENTS = 128 * 1024 + 1,
};

static inline uint64_t mx_mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

uint64_t mx_mix_bytes(uint64_t hash, const void *bytes, size_t size);

/* Maps hashes to record numbers. Entries are only ever added, and never fill half of it. An entry
 * is the hash with its low bits replaced by the number. */
enum { MX_INDEX_SLOTS = 32768, MX_INDEX_NUMBER = 0xffff };
struct mx_index {
    uint64_t slots[MX_INDEX_SLOTS];
};

static inline uint32_t mx_index_find(const struct mx_index *index, uint64_t hash) {
    for (uint64_t slot = hash;; slot++) {
        uint64_t entry = MX_OBSERVE(index->slots[slot % MX_INDEX_SLOTS]);
        if (!entry || (entry ^ hash) <= MX_INDEX_NUMBER) return entry & MX_INDEX_NUMBER;
    }
}

/* Returns the number that the hash now has, which is another thread's if that came first. */
uint32_t mx_index_add(struct mx_index *index, uint64_t hash, uint32_t number);

/* Advances *last and returns it, or returns 0 if that would reach `limit`. */
uint32_t mx_next_number(uint32_t *last, uint32_t limit);

#endif
