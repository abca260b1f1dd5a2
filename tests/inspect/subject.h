/* Starts a program of programs/, and inspects it. */
#ifndef MX_TESTS_INSPECT_SUBJECT_H
#define MX_TESTS_INSPECT_SUBJECT_H

#include "tests/cli/driver.h"

/* The pid that the program prints when its scene is set. It is killed when the next is started, or
 * by end_subject, which every suite has as its `.fini`. */
#define SUBJECT(program, ...) \
    start_subject((struct command){.argv = LIST(program_path(program), __VA_ARGS__)})
int start_subject(struct command command);
void end_subject(void);

const struct child *subject(void);
char *subject_output(void);
void await_subjects_end(void);

/* These return when /proc shows it. A state is a letter, as there. */
void await_state(int tid, char state);
void await_threads(int pid, unsigned count);
void stop(int pid);
void stop_and_continue(int pid);

/* Both must succeed. A hang is as plain after 20 ms as later. */
json_t *inspect(int pid);
char *inspect_as_text(int pid);

void assert_finding(json_t *inspection, const char *verdict, const char *cause);

/* "left" waits for "right", and the other way round. */
void assert_cycle(json_t *inspection);

/* The functions on that thread's stack, each followed by a space. */
char *functions_of(json_t *inspection, const char *thread);

#define assert_no_findings(inspection) \
    cr_assert_eq(size_at(inspection, "findings"), 0, "%s", json_dumps(inspection, 0))

#endif
