#include "cli/launch/settings.h"

#include "cli/message.h"
#include "shim/format/file.h"

#include <string.h>

#define ASSIGNMENT "MX_ALGO="
#define NOT_VALID " is not valid. " /* as the library has it, before its reason */

bool is_algo_assignment(const char *typed) {
    return g_ascii_strncasecmp(typed, ASSIGNMENT, strlen(ASSIGNMENT)) == 0;
}

char *algo_from_typed(const char *typed) {
    while (g_ascii_isspace(*typed)) typed++;
    if (!is_algo_assignment(typed)) return g_strdup(typed);
    const char *value = typed + strlen(ASSIGNMENT);
    char *unquoted = g_shell_unquote(value, NULL);
    return unquoted ? unquoted : g_strdup(value);
}

void refuse_algo(const char *typed, bool is_option, const char *reason) {
    struct mx_text quoted = MX_TEXT(512);
    mx_text_add_quoted(&quoted, typed, strlen(typed));
    die("%s%s" NOT_VALID "%s", is_option ? "-a " : ASSIGNMENT, quoted.bytes, reason);
}

struct mx_settings check_algo(const char *algo, const char *typed, bool is_option) {
    g_autofree char *assignment = g_strconcat(ASSIGNMENT, algo, NULL);
    struct mx_settings settings;
    struct mx_text error = MX_TEXT(1024);
    if (mx_settings_parse((char *[]){assignment, NULL}, &settings, &error)) return settings;
    const char *reason = g_strrstr(error.bytes, NOT_VALID);
    refuse_algo(typed, is_option, reason ? reason + strlen(NOT_VALID) : error.bytes);
}

bool check_settings(const char *algo) {
    if (algo) check_algo(algo, algo, true);
    g_auto(GStrv) environment = g_environ_setenv(g_get_environ(), "MX_RECORD", "run.mx", TRUE);
    if (algo) environment = g_environ_setenv(environment, "MX_ALGO", algo, TRUE);
    struct mx_settings settings;
    struct mx_text error = MX_TEXT(512);
    if (!mx_settings_parse(environment, &settings, &error)) die("%s", error.bytes);
    return settings.trace;
}

char **environment_with_shim(const char *preload, const char *algo) {
    static const char *const recording[] = {"MX_RECORD", MX_REC_TREE_VARIABLE, "MX_TRACE",
                                            "MX_LOCK_ORDER"};
    char **environment = g_environ_setenv(g_get_environ(), "LD_PRELOAD", preload, TRUE);
    for (size_t i = 0; i < G_N_ELEMENTS(recording); i++)
        environment = g_environ_unsetenv(environment, recording[i]);
    return algo ? g_environ_setenv(environment, "MX_ALGO", algo, TRUE) : environment;
}

char **environment_add_recording(char **environment, const char *path, bool trace) {
    g_autoptr(GString) pattern = g_string_new(path);
    g_string_replace(pattern, "%", "%%", 0);
    environment = g_environ_setenv(environment, "MX_RECORD", pattern->str, TRUE);
    const char *lock_order = g_getenv("MX_LOCK_ORDER");
    if (lock_order) environment = g_environ_setenv(environment, "MX_LOCK_ORDER", lock_order, TRUE);
    return trace ? g_environ_setenv(environment, "MX_TRACE", "1", TRUE) : environment;
}
