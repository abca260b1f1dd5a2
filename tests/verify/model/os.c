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

bool mx_bounded_linger(struct mx_rival *barger, struct mx_bounded_words *words) {
    (void)barger, (void)words;
    return model_pause_before_queueing();
}

uint32_t mx_bounded_nap_us(struct mx_rival *head, struct mx_bounded_words *words) {
    (void)head, (void)words;
    return model_naps() ? 1 : 0;
}

bool mx_bounded_count_hold(bool has_lock) { return has_lock; }

void mx_bounded_after_unlock(void) {}
