/* A timed waiter can give up and begin another wait while a holder is still writing to its record.
 * That wait may then show one pass or hold that was not its own; nothing worse can happen. */
#include "shim/record/waits.h"

#include "shim/record/store.h"
#include "shim/record/threads.h"
#include "shim/record/totals.h"

enum { CACHE_LINE = 64 };

struct mx_wait_list *mx_wait_lists;

bool mx_waits_start(void) {
    mx_wait_lists = mx_fresh_pages(mx_wait_lists, sizeof *mx_wait_lists << MX_WAIT_LIST_BITS);
    return mx_wait_lists != NULL;
}

/* A thread may be cancelled between any two steps of these. That can leave a list's count too high,
 * which only costs time, but never too low. */
void mx_wait_announce(struct mx_rec_thread *thread, uint64_t address) {
    struct mx_wait_list *list = mx_wait_list_of(address);
    size_t number = thread - mx_recording.threads;
    MX_PUBLISH(thread->wait.address, address);
    MX_ADD(list->count, 1);
    /* Pairs with MX_OBSERVE in next_on_list, which must find the record complete. */
    __atomic_fetch_or(&list->threads[number / 64], UINT64_C(1) << number % 64, __ATOMIC_RELEASE);
}

void mx_wait_withdraw(struct mx_rec_thread *thread) {
    uint64_t address = MX_GET(thread->wait.address);
    if (!address) return;
    struct mx_wait_list *list = mx_wait_list_of(address);
    size_t number = thread - mx_recording.threads;
    uint64_t bit = UINT64_C(1) << number % 64;
    MX_SET(thread->wait.address, 0);
    if (__atomic_fetch_and(&list->threads[number / 64], ~bit, __ATOMIC_ACQ_REL) & bit)
        MX_ADD(list->count, -1);
}

struct waiters {
    uint64_t address;
    uint64_t bits; /* what is left of the word before `next_word` */
    uint32_t next_word, word_count;
};

static struct waiters waiters_for(uint64_t address) {
    return (struct waiters){.address = address, .word_count = (mx_thread_limit() + 63) / 64};
}

static inline struct mx_rec_wait *next_on_list(struct waiters *walk) {
    while (!walk->bits) {
        if (walk->next_word == walk->word_count) return NULL;
        walk->bits = MX_OBSERVE(mx_wait_list_of(walk->address)->threads[walk->next_word++]);
    }
    size_t number = (walk->next_word - 1) * 64 + __builtin_ctzll(walk->bits);
    walk->bits &= walk->bits - 1;
    return &mx_recording.threads[number].wait;
}

static inline struct mx_rec_wait *next_waiter(struct waiters *walk) {
    struct mx_rec_wait *wait = next_on_list(walk);
    while (wait && MX_OBSERVE(wait->address) != walk->address) wait = next_on_list(walk);
    return wait;
}

static inline void prefetch_for_writing(const void *line) {
#ifdef __x86_64__
    __asm__("prefetchw %0" : : "m"(*(const char *)line)); /* the builtin would only read */
#else
    __builtin_prefetch(line, 1);
#endif
}

void mx_waiters_prefetch(uint64_t address) {
    struct waiters walk = waiters_for(address);
    for (struct mx_rec_wait *wait; (wait = next_on_list(&walk));) {
        prefetch_for_writing(wait);
        prefetch_for_writing(&wait->passers[0]);
        prefetch_for_writing(&wait->passers[CACHE_LINE / sizeof *wait->passers]);
    }
}

void mx_wait_held_up(struct mx_rec_wait *wait, const struct mx_rec_hold *hold, uint32_t tid,
                     uint64_t now_ns) {
    uint64_t from = MX_GET(wait->began_ns);
    if (hold->since_ns > from) {
        from = hold->since_ns;
        MX_BUMP(wait->passes, 1);
        mx_totals_add_passer(wait->passers, MX_REC_WAIT_PASSERS,
                       (struct mx_rec_passer){tid, hold->stack, 1});
    }
    if (now_ns <= from) return;
    MX_SET(wait->latest_ns, now_ns);
    MX_BUMP(wait->held_ns, now_ns - from);
    if (now_ns - from <= MX_GET(wait->blame_ns)) return;
    MX_SET(wait->blame_ns, now_ns - from);
    MX_SET(wait->blame_tid, tid);
    MX_SET(wait->blame_stack, hold->stack);
}

void mx_waiters_held_up(const struct mx_rec_hold *hold, uint32_t tid, uint64_t now_ns) {
    struct waiters walk = waiters_for(hold->address);
    for (struct mx_rec_wait *wait; (wait = next_waiter(&walk));)
        mx_wait_held_up(wait, hold, tid, now_ns);
}
