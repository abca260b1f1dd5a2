/* The border between the C code under test and the checker. */
#ifndef MX_TESTS_VERIFY_MODEL_MODEL_H
#define MX_TESTS_VERIFY_MODEL_MODEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* An atomic access, as the source spells it. */
struct model_site {
    const char *file;
    int line;
    const char *expression;
    size_t size;
};

enum model_change { MODEL_EXCHANGE, MODEL_ADD, MODEL_SUB, MODEL_AND, MODEL_OR, MODEL_XOR };

struct model_comparison {
    uint64_t found;
    bool replaced;
};

/* The checker provides these. Orders are the compiler's __ATOMIC_* numbers. */
uint64_t model_load(const struct model_site *, const void *address, int order);
void model_store(const struct model_site *, const void *address, uint64_t value, int order);
uint64_t model_modify(const struct model_site *, const void *address, enum model_change,
                      uint64_t operand, int order);
struct model_comparison model_compare(const struct model_site *, const void *address,
                                      uint64_t expected, uint64_t desired, bool weak, int order,
                                      int failure_order);
void model_fence(int order);
void model_half_fence(void);
bool model_naps(void);
void model_plain_access(const void *address, size_t size, bool writes);

int model_thread(void);
bool model_single_threaded(void);
uint64_t model_now_ns(void);
bool model_deadline_passed(void);
bool model_futex_wait(const void *word, uint32_t value, bool timed);
/* A sleep that also ends by itself after `ms`. */
bool model_futex_poll(const void *word, uint32_t value, bool timed, uint32_t ms);
void model_futex_wake(const void *word, int count);
uint32_t model_hash(uint64_t key, int bits);
void *model_map(size_t bytes);
void model_die(const char *reason);

/* Whether a waiter looks again instead of sleeping, and instead of queueing. */
bool model_pause(void);
bool model_pause_before_queueing(void);
/* For a plain spin loop: the first comes before each test of the condition. The second is the body,
 * and returns once another test could see something new. */
void model_look(void);
void model_spin(void);

/* Returns its argument. */
uint32_t model_joined_line(uint32_t ahead);
void model_left_line(void);

bool model_uses_real_pool(void);
void model_block_borrowed(void *block, size_t bytes);
void model_block_returned(void *block, size_t bytes);
/* A number, from 1 to MODEL_BLOCKS - 1, that this execution has not used yet. */
uint32_t model_fresh_block(void);
enum { MODEL_BLOCKS = 128 };

int model_release_mutex(void);
int model_retake_mutex(void);
/* Whether a condvar waiter is cancelled as its sleep ends. If so the second leaves the wait. */
bool model_is_cancelled(void);
void model_unwind(void);

/* build.c provides this. */
int model_first_seats(void);

/* stored.c provides these. */
void model_store_lock(void *lock, bool tagged, bool used, bool half_adopted);
void model_use_stored_lock(void *lock);
enum { MODEL_STORED_BYTES = 16 };

/* Each build of the code under test provides one of these, as `model_build`. */
struct model_build {
    int tickets;
    size_t lock_bytes;
    void (*configure)(uint32_t bypass, uint32_t patience_us);
    /* As MX_SEATS if `fixed`, and otherwise the size of the first room. */
    void (*set_seats)(int seats, bool fixed);

    /* `algo` is the address of a struct mx_algo. */
    bool (*trylock)(const void *algo, void *lock);
    bool (*lock)(const void *algo, void *lock, bool timed);
    void (*unlock)(const void *algo, void *lock);

    uint32_t (*borrow)(void);
    uint32_t (*borrow_large)(size_t bytes);
    void (*give_back)(uint32_t block);

    size_t cond_bytes;
    bool (*cond_wait)(void *cond, bool timed); /* false on a timeout */
    void (*cond_wake)(void *cond, bool everyone);
    void (*cond_destroy)(void *cond);

    const struct model_rwlock *rwlock;

    void (*store_lock)(void *lock, bool tagged, bool used, bool half_adopted);
    void (*use_stored_lock)(void *lock);
};

#ifdef __cplusplus
}
#endif

#endif
