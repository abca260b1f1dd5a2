/* IDs are made with these, and users keep IDs in their scripts. So the results must never change.
 */
#ifndef MX_SHIM_BASE_HASH_H
#define MX_SHIM_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>

static inline uint64_t mx_mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

static inline uint64_t mx_mix_bytes(uint64_t hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) hash = mx_mix(hash, ((const uint8_t *)bytes)[i]);
    return hash;
}

#endif
