/* Running programs under each lock. */
#ifndef MX_TESTS_SHIM_RUN_H
#define MX_TESTS_SHIM_RUN_H

#include "algos/table.h"
#include "tests/support/child.h"
#include "tests/support/files.h"
#include "tests/support/text.h"

struct lock {
    const char *algo; /* the value of MX_ALGO, or NULL for no preload at all */
    bool swapped;
    enum mx_fairness fairness;
};

/* The oracle first, so that a scenario which is itself wrong fails as such. Then MX_ALGO=glibc,
 * then the table. */
extern const struct lock locks[], *const locks_end;

#define FOR_EACH_LOCK(lock_) \
    for (const struct lock *(lock_) = locks; (lock_) < locks_end; (lock_)++)
#define FOR_EACH_ALGORITHM(lock_) FOR_EACH_LOCK(lock_) if ((lock_)->swapped)

const struct lock *lock_named(const char *algo);

/* Adds MX_ALGO to the command, and the shim unless the command has a preload of its own. */
struct child start_under(const struct lock *lock, struct command command);
struct outcome run_under(const struct lock *lock, struct command command);

/* The first argument of the programs built on tests/shim/kit/. */
const char *expectation(const struct lock *lock);

#define SCENARIO_ARGV(lock, ...) LIST(program_path("scenario"), expectation(lock), __VA_ARGS__)

/* The test goes on after a failure, so that it names every lock that fails. */
void expect_silent_success(struct outcome run);

/* `setting` is one more NAME=VALUE, or NULL. */
void run_scenario(const struct lock *lock, const char *scenario, const char *setting);

void run_under_every_lock(const char *scenario);
void run_parked_under_every_lock(const char *scenario);
void run_under_every_wait(const char *scenario);

/* These are in test_rwlocks.c. */
void run_under_every_rwlock(const char *scenario);
void run_under_every_patient_rwlock(const char *scenario);
void run_rwlocks_under_every_wait(const char *scenario);
void run_under_every_spinlock(const char *scenario);

/* For programs that know nothing of the tests: programs/libwitness.c says whose mutexes they use.
 */
const char *preload_with_witness(const struct lock *lock);
void check_success_and_witness(const struct lock *lock, struct outcome run);
struct outcome run_witnessed(const struct lock *lock, const char *const *argv);

#endif
