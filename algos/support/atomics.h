/* The one vocabulary for atomics: C11's operations, with the memory order as the last word.
 *
 *     mx_load(&lock->serving, acquire)     mx_cas(&lock->word, &seen, wanted, acquire, relaxed)
 *
 * They also take a plain integer or pointer, because the fields of glibc's types and of the
 * recording are declared plain. */
#ifndef MX_ALGOS_SUPPORT_ATOMICS_H
#define MX_ALGOS_SUPPORT_ATOMICS_H

#include <stdatomic.h>

/* The comma drops the qualifiers from the type. */
#define MX_ATOMIC(object) ((_Atomic(__typeof__((void)0, *(object))) *)(object))

#define mx_load(object, order) atomic_load_explicit(MX_ATOMIC(object), memory_order_##order)
#define mx_store(object, value, order) \
    atomic_store_explicit(MX_ATOMIC(object), value, memory_order_##order)

/* These return the old value. */
#define mx_exchange(object, value, order) \
    atomic_exchange_explicit(MX_ATOMIC(object), value, memory_order_##order)
#define mx_fetch_add(object, amount, order) \
    atomic_fetch_add_explicit(MX_ATOMIC(object), amount, memory_order_##order)
#define mx_fetch_sub(object, amount, order) \
    atomic_fetch_sub_explicit(MX_ATOMIC(object), amount, memory_order_##order)
#define mx_fetch_and(object, bits, order) \
    atomic_fetch_and_explicit(MX_ATOMIC(object), bits, memory_order_##order)
#define mx_fetch_or(object, bits, order) \
    atomic_fetch_or_explicit(MX_ATOMIC(object), bits, memory_order_##order)

/* Compare-and-swap. On failure, *expected becomes what was found. */
#define mx_cas(object, expected, value, order, failure_order)                   \
    atomic_compare_exchange_strong_explicit(MX_ATOMIC(object), expected, value, \
                                            memory_order_##order, memory_order_##failure_order)
#define mx_cas_weak(object, expected, value, order, failure_order)            \
    atomic_compare_exchange_weak_explicit(MX_ATOMIC(object), expected, value, \
                                          memory_order_##order, memory_order_##failure_order)

/* Makes the object at least `value`. */
#define mx_raise(object, value, order)                                              \
    do {                                                                            \
        __typeof__((void)0, *(object)) seen_ = mx_load(object, relaxed);            \
        while (seen_ < (value) && !mx_cas(object, &seen_, value, order, relaxed)) { \
        }                                                                           \
    } while (0)

/* Adds without a locked instruction, to a counter that has one writer at a time. */
#define mx_bump(object, amount) mx_store(object, mx_load(object, relaxed) + (amount), relaxed)

#define mx_fence(order) atomic_thread_fence(memory_order_##order)

/* Orders accesses only against a signal handler of the same thread. */
#define mx_signal_fence(order) atomic_signal_fence(memory_order_##order)

#endif
