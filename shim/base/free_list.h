/* The elements of an array that were given back, as a stack that any thread may use without a lock.
 * They are linked through their second 32-bit word. Element 0 is never on it. */
#ifndef MX_SHIM_BASE_FREE_LIST_H
#define MX_SHIM_BASE_FREE_LIST_H

#include "shim/base/array.h"

struct mx_free_list {
    uint64_t top; /* an element's number, and above it a count that tells one visit from the next */
};

static inline uint64_t mx_next_top(uint64_t top, uint32_t number) {
    return ((top >> 32) + 1) << 32 | number;
}

/* Returns an element's number, with its link set to 0 again; or 0 if there is none. */
static inline uint32_t mx_free_list_take(struct mx_free_list *list, const struct mx_array *array) {
    uint64_t top = mx_load(&list->top, acquire); /* pairs with giving back */
    for (uint32_t *words; (uint32_t)top && (words = mx_array_at(array, (uint32_t)top));) {
        uint32_t below = mx_load(&words[1], relaxed);
        if (!mx_cas(&list->top, &top, mx_next_top(top, below), acquire, acquire)) continue;
        mx_store(&words[1], 0, relaxed);
        return (uint32_t)top;
    }
    return 0;
}

/* `element` is the one with that number. */
static inline void mx_free_list_give_back(struct mx_free_list *list, void *element,
                                          uint32_t number) {
    uint32_t *words = element;
    uint64_t top = mx_load(&list->top, relaxed);
    do mx_store(&words[1], (uint32_t)top, relaxed);
    while (!mx_cas(&list->top, &top, mx_next_top(top, number), release, relaxed));
}

#endif
