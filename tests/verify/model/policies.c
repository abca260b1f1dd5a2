/* Stands in for what `cna` and `time-fair` know of a thread: its NUMA node and its accounts. */
#include "algos/support/wait.h"
#include "algos/time-fair_accounts.h"
#include "tests/verify/model/choice.h"
#include "tests/verify/model/model.h"

uint32_t mx_numa_node(void) { return (uint32_t)model_thread() % 2; }

bool mx_futex_nap(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline,
                  uint32_t us) {
    return model_futex_poll(word, value, deadline != NULL, (us + 999) / 1000);
}

/* A later thread goes ahead of an earlier one, so every order of arrival gives another line. */
uint32_t mx_account_usage(const void *lock, uint32_t level) {
    (void)lock;
    return level - (uint32_t)model_thread();
}

void mx_account_ask(const void *lock) { (void)lock; }
void mx_account_excuse(const void *lock) { (void)lock; }

/* Far behind and expected back, or far ahead, or far behind and not expected. */
struct mx_statement mx_account_charge(const void *lock, uint32_t level, uint32_t us) {
    (void)lock, (void)us;
    int choice = model_choose(3);
    uint32_t usage = choice == 1 ? level + MX_MOST_CARRIED_US : level - MX_SLICE_US;
    return (struct mx_statement){usage, choice == 0};
}
