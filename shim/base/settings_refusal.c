#include "shim/base/settings_refusal.h"

#include <string.h>

/* One with nothing but white space between it and another comma, or an end of the value. */
static bool has_stray_comma(const char *value, size_t length) {
    char previous = ',';
    for (size_t i = 0; i < length; i++) {
        if (value[i] == ',' && previous == ',') return true;
        if ((unsigned char)value[i] > ' ') previous = value[i];
    }
    return previous == ',' && memchr(value, ',', length);
}

static const char *slip_in(const char *value, size_t length) {
    if (length && (*value == '"' || *value == '\'')) return "The quotes are part of the value. ";
    if (memchr(value, '#', length)) return "The comment is part of the value. ";
    if (memchr(value, ';', length)) return "It has a semicolon. ";
    if (has_stray_comma(value, length)) return "It has a stray comma. ";
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)value[i] > 0x7F) return "It has a character that is not ASCII. ";
    return "";
}

void mx_settings_begin_refusal(const char *name, const char *value, size_t length,
                               struct mx_text *error) {
    mx_text_add(error, name);
    mx_text_add(error, "=");
    mx_text_add_quoted(error, value, length);
    mx_text_add(error, " is not valid. ");
    mx_text_add(error, slip_in(value, length));
}
