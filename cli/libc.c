#include "cli/libc.h"

#include <glib.h>
#include <string.h>

const char *foreign_libc_of(const char *loader) {
    static const struct {
        const char *prefix, *libc;
    } loaders[] = {{"ld-musl", "musl"},
                   {"ld-uClibc", "uClibc"},
                   {"ld64-uClibc", "uClibc"},
                   {"linker64", "Android's Bionic"}};
    const char *slash = strrchr(loader, '/'), *name = slash ? slash + 1 : loader;
    for (size_t i = 0; i < G_N_ELEMENTS(loaders); i++)
        if (g_str_has_prefix(name, loaders[i].prefix)) return loaders[i].libc;
    return NULL;
}
