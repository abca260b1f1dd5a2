#include "cli/launch/probe.h"

#include "cli/launch/destination.h"
#include "cli/launch/settings.h"
#include "cli/message.h"

#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define LIBRARY_PREFIX "mxshim: "

static bool is_limited(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

bool probe_memory_is_limited(void) { return is_limited(RLIMIT_AS) || is_limited(RLIMIT_DATA); }

/* Outside a launcher's process tree, a library that cannot record ends the process, saying why. */
static char *refusal_of(const char *path, const char *preload, bool trace) {
    g_auto(GStrv) environment = environment_with_shim(preload, "glibc");
    environment = environment_add_recording(environment, path, trace);
    environment = g_environ_unsetenv(environment, "MX_VERBOSE");
    g_autofree char *said = NULL;
    int status = 0;
    g_spawn_sync(NULL, (char *[]){"/proc/self/exe", "--version", NULL}, environment,
                 G_SPAWN_STDOUT_TO_DEV_NULL, NULL, NULL, NULL, &said, &status, NULL);
    unlink(path);
    const char *reason = said ? strstr(said, LIBRARY_PREFIX) : NULL;
    if (!reason || !WIFEXITED(status) || WEXITSTATUS(status) != STATUS_TROUBLE) return NULL;
    return g_strchomp(g_strdup(reason + strlen(LIBRARY_PREFIX)));
}

void probe_recording(const char *path, const char *preload, bool trace) {
    g_autofree char *draft = destination_draft_name(path);
    g_autofree char *refusal = refusal_of(draft, preload, trace);
    if (!refusal) return;
    g_autofree char *draft_name = g_path_get_basename(draft);
    g_autofree char *name = g_path_get_basename(path);
    g_autoptr(GString) reason = g_string_new(refusal);
    g_string_replace(reason, draft_name, name, 0);
    say("%s", reason->str);
    die("the program was not started, since it could not be recorded%s",
        strstr(refusal, strerror(EFBIG)) ? limit_behind(EFBIG)
        : probe_memory_is_limited()      ? limit_behind(ENOMEM)
                                         : "");
}
