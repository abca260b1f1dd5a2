/* The library's variables, as the command hands them to a program. */
#ifndef MX_CLI_LAUNCH_SETTINGS_H
#define MX_CLI_LAUNCH_SETTINGS_H

#include "shim/base/settings.h"

/* A report gives its cure as MX_ALGO=VALUE, so -a takes that as well as VALUE. Free with g_free. */
char *algo_from_typed(const char *typed);
bool is_algo_assignment(const char *typed);

/* Exits, blaming what was typed after -a or else in MX_ALGO. */
_Noreturn void refuse_algo(const char *typed, bool is_option, const char *reason);

/* Does that, with the library's reason, if the library would refuse `algo`. */
struct mx_settings check_algo(const char *algo, const char *typed, bool is_option);

/* Exits with the library's own message if it would refuse this MX_ALGO, or another MX_ variable in
 * the environment. NULL means the environment's MX_ALGO. Returns whether MX_TRACE is on. */
bool check_settings(const char *algo);

/* This process's environment with the library preloaded, and not recording. Free with g_strfreev.
 */
char **environment_with_shim(const char *preload, const char *algo);

/* Replaces `environment` by one that also records to `path`. */
char **environment_add_recording(char **environment, const char *path, bool trace);

#endif
