#ifndef MX_TESTS_FUZZ_PRINTABLE_H
#define MX_TESTS_FUZZ_PRINTABLE_H

#include <glib.h>
#include <stdlib.h>
#include <string.h>

/* No input may send its own bytes to the user's terminal. */
static inline void require_printable(const char *text, size_t size) {
    if (!g_utf8_validate_len(text, size, NULL) || strpbrk(text, "\a\b\r\033")) abort();
}

#endif
