/* Which files -o may replace. */
#ifndef MX_CLI_LAUNCH_DESTINATION_H
#define MX_CLI_LAUNCH_DESTINATION_H

#include <stdbool.h>

enum content { CONTENT_RECORDING, CONTENT_REPORT };

/* Exits unless `path` can be written, and replaced without harm to the command with these operands
 * or to a recording. No other mxshim gets the name until this one ends. The file is not touched. */
void destination_claim(const char *path, enum content content, char *const *operands);

/* An unused, hidden name in the same folder. Free with g_free. */
char *destination_draft_name(const char *path);

#endif
