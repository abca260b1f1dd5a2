#include "shim/record/base.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>

uint64_t mx_mix_bytes(uint64_t hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) hash = mx_mix(hash, ((const uint8_t *)bytes)[i]);
    return hash;
}

uint32_t mx_index_add(struct mx_index *index, uint64_t hash, uint32_t number) {
    uint64_t wanted = (hash & ~(uint64_t)MX_INDEX_NUMBER) | number;
    for (uint64_t slot = hash;; slot++) {
        uint64_t entry = 0;
        if (MX_REPLACE(index->slots[slot % MX_INDEX_SLOTS], &entry, wanted)) return number;
        if ((entry ^ hash) <= MX_INDEX_NUMBER) return entry & MX_INDEX_NUMBER;
    }
}

uint32_t mx_next_number(uint32_t *last, uint32_t limit) {
    for (uint32_t seen = MX_GET(*last); seen + 1 < limit;)
        if (MX_REPLACE(*last, &seen, seen + 1)) return seen + 1;
    return 0;
}
