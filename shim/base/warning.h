/* Warnings from inside a program that goes on running, and must not come to harm by them. */
#ifndef MX_SHIM_BASE_WARNING_H
#define MX_SHIM_BASE_WARNING_H

#include "shim/base/text.h"

/* Notes which file stderr is at start-up. */
void mx_warning_start(void);

/* Raises no signal. Says nothing if descriptor 2 has become another file, or is full. */
void mx_warn(const struct mx_text *line);

#endif
