/* The opening of every message about a bad value of an MX_ variable. */
#ifndef MX_SHIM_BASE_SETTINGS_REFUSAL_H
#define MX_SHIM_BASE_SETTINGS_REFUSAL_H

#include "shim/base/text.h"

/* Appends `NAME="value" is not valid. `, and then a sentence about any slip that is easy to
 * overlook, such as a stray comma. The caller goes on to say what would be valid. */
void mx_settings_begin_refusal(const char *name, const char *value, size_t length,
                               struct mx_text *error);

#endif
