/* Running mxshim from a test, and picking its JSON apart. */
#ifndef MX_TESTS_CLI_DRIVER_H
#define MX_TESTS_CLI_DRIVER_H

#include "tests/support/child.h"
#include "tests/support/files.h"
#include "tests/support/text.h"

#include <jansson.h>

#define MXSHIM(...) child_run((struct command){.argv = LIST(cli_path(), __VA_ARGS__)})

/* Runs a command that must succeed. */
#define MUST(...) must_run(LIST(__VA_ARGS__))
struct outcome must_run(const char *const *argv);

/* Unlike assert_status, this can take a call: it runs the command only once. */
void assert_exits_with(int status, struct outcome outcome);

/* `mxshim run` with these arguments, which must succeed, recording to recording_path(). */
#define RECORD(...) MUST(cli_path(), "run", "-o", recording_path(), __VA_ARGS__)
char *recording_path(void);

/* The names in a folder, hidden ones too, one to a line. */
char *files_in(const char *folder);

json_t *parse_json(const char *text);
json_t *json_report(const char *path);

/* A path is such as "mutexes.0.name". All of these fail the test if it leads nowhere. */
json_t *at(json_t *root, const char *path);
const char *text_at(json_t *root, const char *path);
long long number_at(json_t *root, const char *path);
size_t size_at(json_t *root, const char *path);

/* The element of the array at `path` whose "name" starts with `name`. */
json_t *named(json_t *root, const char *path, const char *name);

#define assert_text(root, path, expected) cr_assert_str_eq(text_at(root, path), expected)

#define assert_number(root, path, expected)                                                  \
    cr_assert_eq(number_at(root, path), (long long)(expected), "%s is %lld, not %lld", path, \
                 number_at(root, path), (long long)(expected))

/* "FUNCTION() FILE:LINE", for the line of tests/cli/programs/FILE that holds `marker`. */
char *site_of(const char *function, const char *file, const char *marker);

#endif
