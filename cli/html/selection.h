/* The part of a report that its page holds. A browser cannot load a million rows. */
#ifndef MX_CLI_HTML_SELECTION_H
#define MX_CLI_HTML_SELECTION_H

#include "cli/model.h"

#include <jansson.h>

/* A view of `whole` with the worst mutexes, and those in its trace. It lasts as long as `whole`. */
const struct report *page_selection(const struct report *whole);

/* The `Report` of script/types.d.ts. */
json_t *selection_to_json(const struct report *selection, const struct report *whole);

#endif
