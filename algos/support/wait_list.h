/* A first-come, first-served list that any waiter can leave: a ring of nodes, each on its waiter's
 * stack. The caller holds a guard, except to peek at who is first. */
#ifndef MX_ALGOS_SUPPORT_WAIT_LIST_H
#define MX_ALGOS_SUPPORT_WAIT_LIST_H

#include "algos/support/atomics.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct mx_list_node {
    struct mx_list_node *next, *previous;
    uint32_t number; /* one more than that of the node it joined behind */
};

struct mx_wait_list {
    _Atomic(struct mx_list_node *) first;
};

static inline struct mx_list_node *mx_list_first(struct mx_wait_list *list) {
    return mx_load(&list->first, relaxed);
}

/* Returns how many are ahead, counting any that have left from the middle. */
static inline uint32_t mx_list_join(struct mx_wait_list *list, struct mx_list_node *node) {
    struct mx_list_node *first = mx_list_first(list);
    if (!first) {
        *node = (struct mx_list_node){node, node, 0};
        mx_store(&list->first, node, relaxed);
        return 0;
    }
    *node = (struct mx_list_node){first, first->previous, first->previous->number + 1};
    first->previous->next = node;
    first->previous = node;
    return node->number - first->number;
}

static inline void mx_list_leave(struct mx_wait_list *list, struct mx_list_node *node) {
    struct mx_list_node *next = node->next;
    next->previous = node->previous;
    node->previous->next = next;
    if (mx_list_first(list) == node) mx_store(&list->first, next == node ? NULL : next, relaxed);
}

#endif
