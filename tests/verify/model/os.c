/* Stands in for algos/support/os.c, pause.c and algos/bounded_policy.c. */
#include "algos/bounded_policy.h"
#include "tests/verify/model/model.h"

#include <stdlib.h>

uint64_t mx_now_ns(void) { return model_now_ns(); }

bool mx_has_passed(const struct mx_deadline *deadline) {
    (void)deadline;
    return model_deadline_passed();
}

bool mx_futex_wait(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline) {
    return model_futex_wait(word, value, deadline != NULL);
}

bool mx_futex_wait_at_most(_Atomic uint32_t *word, uint32_t value,
                           const struct mx_deadline *deadline, uint32_t ms) {
    return model_futex_poll(word, value, deadline != NULL, ms);
}

void mx_futex_wake(_Atomic uint32_t *word, int count) { model_futex_wake(word, count); }

/* A thread can be held up for any time between two accesses, so neither of these adds anything. */
void mx_yield(void) {}
void mx_busy_wait_ns(uint64_t ns) { (void)ns; }

void *mx_map(size_t bytes) { return model_map(bytes); }

/* Neighbours share a shelf of the pool, and the others have to look further. */
uint32_t mx_thread_hash(void) { return (uint32_t)model_thread() / 2; }

void mx_die(const char *reason) {
    model_die(reason);
    abort();
}

bool mx_pause(struct mx_waiter *waiter, enum mx_wait_hint hint) {
    (void)waiter, (void)hint;
    return model_pause();
}

bool mx_pause_for_signal(struct mx_waiter *waiter) {
    (void)waiter;
    return model_pause_before_queueing();
}

void mx_step_aside_if_busy(void) {}

bool mx_bounded_should_queue_at_once(uint64_t word) {
    (void)word;
    return false;
}

bool mx_bounded_pause_before_queueing(struct mx_waiter *barger, uint64_t word) {
    (void)barger, (void)word;
    return model_pause_before_queueing();
}

bool mx_bounded_yield_as_head(const struct mx_waiter *head) {
    (void)head;
    return false;
}

void mx_bounded_after_grant(uint64_t word) { (void)word; }
