/* Runs scenes under the recorder and reads what it wrote, through shim/format/ alone. */
#ifndef MX_TESTS_RECORD_RECORDING_H
#define MX_TESTS_RECORD_RECORDING_H

#include "shim/format/file.h"
#include "shim/format/measure.h"
#include "tests/support/child.h"
#include "tests/support/files.h"
#include "tests/support/text.h"

#define RECORDING_TABLE(constant, name, type)                  \
    const type *name; /* NOLINT(bugprone-macro-parentheses) */ \
    size_t name##_used;
struct recording {
    const struct mx_rec_header *header;
    MX_REC_TABLES(RECORDING_TABLE)
    struct outcome run; /* if `record` made it */
};

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` and `table` are names */
/* Visits the live records of a table. */
#define FOR_EACH(item, recording, table)                              \
    for (__typeof__((recording).table) item = (recording).table;      \
         item < (recording).table + (recording).table##_used; item++) \
        if (item->live)
/* NOLINTEND(bugprone-macro-parentheses) */

#define assert_count(actual, expected)                                          \
    cr_assert_eq(actual, (uint64_t)(expected), "%s is %llu, not %llu", #actual, \
                 (unsigned long long)(actual), (unsigned long long)(expected))

/* The host image, and the one whose header is at that offset. */
struct recording read_recording(const char *path);
struct recording read_image(const char *path, uint64_t offset);

/* `program scene` with the shim, and with MX_RECORD=scratch_path("r.mx") unless `env` has it. */
struct command scene_command(const char *program, const char *scene, const char *const *env);

/* Runs that, requires success and reads the file. */
struct recording record(const char *program, const char *scene, const char *const *env);

/* The same with the least room that the library accepts. */
struct recording record_in_small_file(const char *program, const char *scene);

/* Starts that, and returns when the scene says that it hangs. */
struct child start_hanging(const char *program, const char *scene);
struct recording kill_and_read(struct child *child);

/* The value of a line KEY=VALUE that a scene printed. */
char *printed(struct outcome run, const char *key);
uint64_t printed_number(struct outcome run, const char *key);

/* These fail the test if there is no such record. */
const struct mx_rec_group *group_with_id(struct recording recording, const char *id);
const struct mx_rec_group *group_printed_as(struct recording recording, const char *key);
const struct mx_rec_group *group_from(struct recording recording, const char *function);
const struct mx_rec_thread *thread_named(struct recording recording, const char *name);
const struct mx_rec_use *use_of(struct recording recording, const struct mx_rec_group *group,
                                const char *thread_name);
const struct mx_rec_details *details_of(struct recording recording,
                                        const struct mx_rec_group *group, const char *thread_name);
/* Measured up to the last time that a holder read the clock. */
struct mx_rec_wait *open_wait_of(struct recording recording, const char *thread_name);

bool is_mutex(struct recording recording, uint32_t group);

/* Over all threads, and all groups with that one's ID; or over all mutexes. */
uint64_t acquisitions_of(struct recording recording, const struct mx_rec_group *group);
uint64_t all_acquisitions(struct recording recording);

/* The functions on a stack, innermost first, one to a line. */
char *functions_in(struct recording recording, uint32_t stack);

#endif
