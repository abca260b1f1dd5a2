#include "cli/symbols/debuginfod.h"

#include <dlfcn.h>
#include <elfutils/libdwfl.h>
#include <errno.h>
#include <glib.h>
#include <stdlib.h>
#include <string.h>

const char *debuginfod_obstacle(void) {
    const char *urls = getenv("DEBUGINFOD_URLS");
    if (!urls || !urls[strspn(urls, " \t\n")])
        return "needs a server: set DEBUGINFOD_URLS to your distribution's, such as "
               "https://debuginfod.debian.net";
    /* libdw loads it by this name, and silently does without. */
    if (!dlopen("libdebuginfod.so.1", RTLD_LAZY))
        return "needs libdebuginfod.so.1: install libdebuginfod1, or on Fedora "
               "elfutils-debuginfod-client";
    return NULL;
}

int debuginfod_fetch(const unsigned char *build_id, size_t size) {
    /* A server that is silent would cost its whole timeout again for each library. */
    static bool timed_out;
    if (timed_out) return -ETIME;

    /* A module that is only a build id, with nowhere on disk to look for it. */
    static char *nowhere = "";
    static const Dwfl_Callbacks callbacks = {.debuginfo_path = &nowhere};
    Dwfl *session = dwfl_begin(&callbacks);
    Dwfl_Module *module = dwfl_report_module(session, "", 0, 1);
    char *name = NULL;
    int fd = -ENOMEM;
    if (module && dwfl_module_report_build_id(module, build_id, size, 0) == 0) {
        errno = 0;
        fd = dwfl_standard_find_debuginfo(module, NULL, "", 0, NULL, NULL, 0, &name);
    }
    free(name);
    dwfl_end(session);
    timed_out = fd == -ETIME;
    return fd;
}
