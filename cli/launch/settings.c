#include "cli/launch/settings.h"

#include "cli/message.h"
#include "shim/base/settings.h"

void check_settings(const char *algo) {
    g_auto(GStrv) environment = g_get_environ();
    if (algo) environment = g_environ_setenv(environment, "MX_ALGO", algo, TRUE);
    struct mx_settings settings;
    struct mx_text error = MX_TEXT(512);
    if (!mx_settings_parse(environment, &settings, &error)) die("%s", error.bytes);
}
