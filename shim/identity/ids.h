/* How an ID spells a place. The command shares it, to turn a variable's name into an ID. */
#ifndef MX_SHIM_IDENTITY_IDS_H
#define MX_SHIM_IDENTITY_IDS_H

#include "shim/base/text.h"

#include <string.h>

enum { MX_LONGEST_MODULE_NAME = 64 };

static inline bool mx_is_safe_in_id(char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
           (letter >= '0' && letter <= '9') || strchr("._+-", letter);
}

/* `name` is the base name of the module, and `address` is that in its file. */
static inline void mx_id_add_address(struct mx_text *id, const char *name, uint64_t address) {
    for (size_t i = 0; name[i] && i < MX_LONGEST_MODULE_NAME; i++)
        mx_text_add_byte(id, mx_is_safe_in_id(name[i]) ? name[i] : '_');
    mx_text_add(id, "+0x");
    mx_text_add_hex(id, address, 1);
}

#endif
