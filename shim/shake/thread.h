/* What shaking keeps for each thread. Most of it is mapped, so that a process that is not shaken
 * gives up next to none of its threads' stacks. */
#ifndef MX_SHIM_SHAKE_THREAD_H
#define MX_SHIM_SHAKE_THREAD_H

#include "shim/identity/unwind.h"
#include "shim/shake/meeting.h"

enum { MX_SHAKE_SET_BITS = 5, MX_SHAKE_WAYS = 4, MX_SHAKE_COUNTER_BITS = 11 };

struct mx_shake_known_call {
    struct mx_fingerprint fingerprint;
    uint16_t distances[MX_NEAR_SLOTS];
    uint32_t stack, point;
    uint32_t *visits; /* NULL in an unused one */
};

struct mx_shake_memory {
    /* From the thread's creator. */
    void (*function)(void);
    void *argument;
    uint32_t number, stack;

    struct mx_shake_holds holds;
    uint32_t seat;
    uint32_t evictions;
    uint32_t visits[1 << MX_SHAKE_COUNTER_BITS]; /* by point; a few may share one */
    struct mx_shake_known_call calls[1 << MX_SHAKE_SET_BITS][MX_SHAKE_WAYS];
};

struct mx_shake_thread {
    /* NULL in a thread that glibc made for itself, and once the thread's function has returned. */
    struct mx_shake_memory *memory;
    uint32_t epoch; /* in which `number` was given */
    uint32_t number;
    uint32_t calls; /* made without `memory` */
    bool is_busy;   /* so a signal handler must leave `memory` alone */
};

extern MX_HIDDEN _Thread_local struct mx_shake_thread mx_shake_self;

/* For start-up. */
bool mx_shake_threads_start(void);

/* Numbers a thread that nobody announced, or the one thread of a forked child. */
void mx_shake_thread_adopt(void);

/* The creator makes a thread's memory, or gets NULL. The thread takes it over, and in the end frees
 * it, as the creator does if there was no thread after all. */
struct mx_shake_memory *mx_shake_thread_announce(void);
void mx_shake_thread_take_over(struct mx_shake_memory *memory);
void mx_shake_thread_free(struct mx_shake_memory *memory);

/* Whether any thread besides the caller is still at work. */
bool mx_shake_has_other_threads(void);

#endif
