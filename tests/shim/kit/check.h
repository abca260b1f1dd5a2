/* Assertions for the programs that run under the shim. They cannot use Criterion's: it would bring
 * its own threads and mutexes into the process under test. */
#ifndef MX_TESTS_SHIM_KIT_CHECK_H
#define MX_TESTS_SHIM_KIT_CHECK_H

#include <pthread.h>
#include <stdbool.h>

/* Whether ordinary mutexes should be the shim's in this run. It comes from the command line, so a
 * preload that silently failed is caught. */
extern bool expect_swapped;

/* Named in a failure's message: the case that a loop has reached. */
extern const char *current_case;

_Noreturn void fail_at(const char *file, int line, const char *what, const long values[2]);

#define CHECK(condition) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, #condition, NULL))

#define CHECK_RELATION(left, relation, right)                                     \
    do {                                                                          \
        const long values_[2] = {(long)(left), (long)(right)};                    \
        if (!(values_[0] relation values_[1]))                                    \
            fail_at(__FILE__, __LINE__, #left " " #relation " " #right, values_); \
    } while (0)

#define CHECK_EQ(actual, expected) CHECK_RELATION(actual, ==, expected)
#define CHECK_LE(actual, limit) CHECK_RELATION(actual, <=, limit)
#define OK(call) CHECK_EQ(call, 0)

/* Every algorithm keeps its state in the robust-list links of a held mutex. So does the recorder in
 * one of glibc's, but glibc never sets __lock to 3. */
static inline bool bears_the_shims_mark(const pthread_mutex_t *held) {
    const volatile __pthread_list_t *links = &held->__data.__list;
    return (links->__prev || links->__next) && *(const volatile int *)&held->__data.__lock == 3;
}

/* Checks that the caller holds `mutex`, and that the right implementation gave it. */
#define CHECK_HELD(mutex) check_held_at(__FILE__, __LINE__, mutex)
void check_held_at(const char *file, int line, const pthread_mutex_t *mutex);

/* Whether CHECK_HELD has seen an ordinary mutex. A run that has not says nothing of the shim. */
bool implementation_was_checked(void);

/* For a check of the same thing on another kind of lock. */
void note_implementation_checked(void);

#endif
