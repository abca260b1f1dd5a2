/* An array that grows by segments, so that its elements never move and any thread may extend it
 * without a lock. Segment 0 has the first 1 << first_bits elements, and each later one as many as
 * all before it. */
#ifndef MX_SHIM_BASE_ARRAY_H
#define MX_SHIM_BASE_ARRAY_H

#include "algos/support/atomics.h"

#include <stddef.h>
#include <stdint.h>

enum { MX_ARRAY_SEGMENTS = 18 };

struct mx_array {
    uint32_t element_size, first_bits;
    uint32_t limit; /* at most 1 << (first_bits + MX_ARRAY_SEGMENTS - 1) */
    char *segments[MX_ARRAY_SEGMENTS];
};

static inline unsigned mx_array_segment_of(const struct mx_array *array, uint32_t index) {
    uint32_t high = index >> array->first_bits;
    return high ? 32 - __builtin_clz(high) : 0;
}

static inline uint32_t mx_array_first_in(const struct mx_array *array, unsigned segment) {
    return segment ? UINT32_C(1) << (array->first_bits + segment - 1) : 0;
}

static inline size_t mx_array_segment_size(const struct mx_array *array, unsigned segment) {
    return (size_t)array->element_size << (array->first_bits + (segment ? segment - 1 : 0));
}

/* NULL if the index is beyond the limit, or its segment has not been made. */
static inline void *mx_array_at(const struct mx_array *array, uint32_t index) {
    if (index >= array->limit) return NULL;
    unsigned segment = mx_array_segment_of(array, index);
    char *start = mx_load(&array->segments[segment], acquire); /* pairs with its maker */
    if (!start) return NULL;
    return start + (size_t)(index - mx_array_first_in(array, segment)) * array->element_size;
}

/* The same, but makes the segment from zeroed private memory if it can. */
void *mx_array_extend_to(struct mx_array *array, uint32_t index);

#endif
