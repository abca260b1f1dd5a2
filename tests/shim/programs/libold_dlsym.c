/* dlsym(RTLD_NEXT) as glibc 2.34 and 2.35 have it, which gives the oldest version of a name. It is
 * preloaded straight after the shim, so that the same libraries come next for both. */
#include "shim/base/platform.h"

#include <dlfcn.h>

void *dlsym(void *handle, const char *name) {
    void *oldest = handle == RTLD_NEXT ? dlvsym(handle, name, MX_OLDEST_VERSION) : 0;
    if (oldest) return oldest;
    __typeof__(dlsym) *real = dlvsym(RTLD_NEXT, "dlsym", "GLIBC_2.34");
    void *volatile found = real(handle, name); /* a tail call would search from the caller */
    return found;
}
