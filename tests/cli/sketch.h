/* A recording built field by field, for figures that a real run cannot produce on demand.
 *
 * It starts with one glibc mutex, app+0x4040, which "victim" has taken once and "hog" 1,000 times
 * in a run of 10 s, and with no waits. */
#ifndef MX_TESTS_CLI_SKETCH_H
#define MX_TESTS_CLI_SKETCH_H

#include "shim/format/file.h"

#define MS UINT64_C(1000000)

/* The records of the two threads in `threads`, `uses` and `details`, and also their tids. */
enum { VICTIM = 1, HOG = 2, SKETCH_RECORDS = 8 };

#define SKETCH_BEGAN_NS (1000 * MS)
#define SKETCH_ENDED_NS (11000 * MS)

#define SKETCH_TABLE(constant, name, type) type name[SKETCH_RECORDS];
struct sketch {
    struct mx_rec_header header;
    MX_REC_TABLES(SKETCH_TABLE)
};
#undef SKETCH_TABLE

struct sketch *sketch_new(void);

/* Gives "victim" one finished wait, in which "hog" did all the passing and holding. */
void sketch_wait(struct sketch *sketch, uint64_t ns, uint64_t passes, uint64_t held_ns,
                 uint64_t longest_hold_ns);

/* Leaves a thread holding one mutex and waiting for another. An address of 0 is none. */
void sketch_block(struct sketch *sketch, uint32_t thread, uint64_t holds, uint64_t waits_for);

/* Writes it to recording_path(), and returns that. */
char *sketch_save(const struct sketch *sketch);

/* Adds it to that file, as another process. */
void sketch_append(const struct sketch *sketch);

#endif
