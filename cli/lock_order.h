/* The part of the model that says in which order locks were taken. model.h's rules apply. */
#ifndef MX_CLI_LOCK_ORDER_H
#define MX_CLI_LOCK_ORDER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* An address in a module's ELF file. */
struct code_address {
    const char *module; /* the file's base name; NULL if `offset` is a bare address */
    uint64_t offset;
};

struct order_call {
    const struct mutex *mutex;
    uint64_t instance;         /* tells the locks of a group apart */
    bool shared;               /* an rwlock, to read */
    const struct stack *stack; /* may be NULL */
    /* The stack's return addresses as they were recorded, wrappers included. The first is where the
     * lock call itself returns to. They need no names to be looked up. */
    struct code_address *returns;
    size_t return_count;
};

/* A thread asked for one lock while it held another. */
struct order_edge {
    const struct thread *thread;
    int tid; /* known even if `thread` is a row that sums up several */
    struct order_call held, taken;
    bool behind_writer; /* it would wait only if a further thread were waiting to write */
    const char *text;   /* all that, in words */
};

/* A deadlock that did not happen. Each edge takes the lock that the next one holds, and the last
 * the first's. It stands for all cycles that the same calls make on like locks. */
struct order_cycle {
    struct order_edge *edges;
    size_t edge_count;
    const struct mutex *mutex; /* the one of its locks that carries the verdict */
};

struct lock_order {
    bool checked;  /* some process was recorded with MX_LOCK_ORDER=1 */
    bool complete; /* no cycle can be missing for want of room or time */
    uint64_t edge_count;
    struct order_cycle *cycles;
    size_t cycle_count;
    const char *sentence; /* how far it was checked; NULL unless `checked` */
};

#endif
