#include "tests/cli/driver.h"

#include <stdlib.h>
#include <string.h>

struct outcome must_run(const char *const *argv) {
    struct outcome outcome = child_run((struct command){.argv = argv});
    assert_status(outcome, 0);
    return outcome;
}

void assert_exits_with(int status, struct outcome outcome) { assert_status(outcome, status); }

char *recording_path(void) { return scratch_path("run.mx"); }

char *files_in(const char *folder) { return MUST("ls", "-A", folder).out; }

json_t *parse_json(const char *text) {
    json_error_t error;
    json_t *root = json_loads(text, JSON_REJECT_DUPLICATES, &error);
    cr_assert_not_null(root, "%s in:\n%.4000s", error.text, text);
    return root;
}

json_t *json_report(const char *path) {
    return parse_json(MUST(cli_path(), "report", "--json", path).out);
}

json_t *at(json_t *root, const char *path) {
    json_t *value = root;
    char *rest = format("%s", path);
    for (const char *step; (step = strsep(&rest, "."));) {
        json_t *parent = value;
        value = json_is_array(parent) ? json_array_get(parent, strtoul(step, NULL, 10))
                                      : json_object_get(parent, step);
        cr_assert_not_null(value, "%s ends at %.2000s", path, json_dumps(parent, JSON_ENCODE_ANY));
    }
    return value;
}

const char *text_at(json_t *root, const char *path) {
    cr_assert(json_is_string(at(root, path)), "%s is not a string", path);
    return json_string_value(at(root, path));
}

long long number_at(json_t *root, const char *path) {
    cr_assert(json_is_integer(at(root, path)), "%s is not an integer", path);
    return json_integer_value(at(root, path));
}

size_t size_at(json_t *root, const char *path) {
    cr_assert(json_is_array(at(root, path)), "%s is not an array", path);
    return json_array_size(at(root, path));
}

json_t *named(json_t *root, const char *path, const char *name) {
    json_t *array = at(root, path);
    for (size_t i = 0; i < json_array_size(array); i++)
        if (starts_with(text_at(json_array_get(array, i), "name"), name))
            return json_array_get(array, i);
    cr_assert_fail("nothing is named %s in %.4000s", name, json_dumps(array, 0));
    return NULL;
}

char *site_of(const char *function, const char *file, const char *marker) {
    char *source = read_file(source_path(format("tests/cli/programs/%s", file)), NULL);
    cr_assert_eq(count_of(source, marker), 1, "%s must hold \"%s\" once", file, marker);
    *strstr(source, marker) = '\0';
    return format("%s() %s:%zu", function, file, count_of(source, "\n") + 1);
}
