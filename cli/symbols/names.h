/* Symbol names as a programmer would say them. */
#ifndef MX_CLI_SYMBOLS_NAMES_H
#define MX_CLI_SYMBOLS_NAMES_H

#include "cli/model.h"

/* Demangled and printable, without parameters, compiler suffixes or long template arguments. Free
 * with g_free. */
char *name_from_symbol(const char *symbol);

/* Whether the function belongs to the C++ library or the like. Either argument may be NULL. */
bool name_is_standard(const char *function, const char *file);

/* Whether the frame is of libc, the loader or the C++ library, and so not the program's own. */
bool frame_is_runtime(const struct frame *frame);

/* Whether the function sounds as if it only starts threads on others' behalf. */
bool name_is_thread_starter(const char *function);

/* Whether the function sounds as if it only locks, waits or makes a mutex on its caller's behalf.
 */
bool name_is_lock_wrapper(const char *function);

#endif
