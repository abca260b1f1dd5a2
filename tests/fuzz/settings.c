/* Any bytes as the library's environment, one variable to a line. */
#include "shim/base/settings.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_VARIABLES = 16 };

static void check_accepted(const struct mx_settings *settings) {
    if (settings->algo >= MX_ALGO_COUNT || settings->rule_count > MX_MOST_RULES) abort();
    if (settings->rw_algo >= MX_RW_ALGO_COUNT || settings->spin_algo >= MX_SPIN_ALGO_COUNT) abort();
    for (uint32_t i = 0; i < settings->rule_count; i++) {
        const struct mx_rule *rule = &settings->rules[i];
        if (rule->algo >= MX_ALGO_COUNT || !rule->id[0] || !memchr(rule->id, 0, sizeof rule->id))
            abort();
        if (rule->rw_algo >= MX_RW_ALGO_COUNT || (rule->algo && rule->rw_algo)) abort();
    }
    struct mx_text description = MX_TEXT(256);
    mx_settings_describe(settings, &description);
}

/* The message is one whole line that names a variable. */
static void check_refused(const struct mx_text *error) {
    if (!strstr(error->bytes, "MX_") || strpbrk(error->bytes, "\r\n\033") || error->cut) abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char *lines = strndup((const char *)bytes, size), *rest = lines;
    /* Each in a block of its own, so that reading past its end is caught. */
    char *environment[MAX_VARIABLES + 1] = {0};
    for (size_t i = 0; rest && i < MAX_VARIABLES; i++) environment[i] = strdup(strsep(&rest, "\n"));

    struct mx_settings settings;
    struct mx_text error = MX_TEXT(512);
    if (mx_settings_parse(environment, &settings, &error))
        check_accepted(&settings);
    else
        check_refused(&error);
    for (size_t i = 0; i < MAX_VARIABLES; i++) free(environment[i]);
    free(lines);
    return 0;
}
